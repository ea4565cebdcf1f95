package capture

import (
	"bytes"
	"encoding/binary"
	"net/netip"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"github.com/ioam-gateway/ioam-gateway/internal/testenv"
	"github.com/ioam-gateway/ioam-gateway/southbound/ipfix"
)

// Headers and files are written by gopacket, which shares no code with the reader.

func TestMain(m *testing.M) {
	testenv.Seed()
	os.Exit(m.Run())
}

var (
	start = time.Unix(1_800_000_000, 123_456_000)
	flow4 = flow{netip.MustParseAddrPort("192.0.2.1:50000"), netip.MustParseAddrPort("192.0.2.2:9995")}
	flow6 = flow{netip.MustParseAddrPort("[2001:db8::1]:50000"), netip.MustParseAddrPort("[2001:db8::2]:2055")}
)

func must(err error) {
	if err != nil {
		panic(err)
	}
}

// message returns an IPFIX message with one data set of size octets.
func message(sequence uint32, size int) []byte {
	body := make([]byte, size)
	for i := range body {
		body[i] = byte(i%199 + 20)
	}
	return ipfix.AppendMessage(nil, ipfix.Header{ExportTime: 1000 + sequence, Sequence: sequence}, ipfix.AppendSet(nil, 256, body))
}

func serialize(header gopacket.SerializableLayer, payload []byte) []byte {
	b := gopacket.NewSerializeBuffer()
	must(gopacket.SerializeLayers(b, gopacket.SerializeOptions{FixLengths: true}, header, gopacket.Payload(payload)))
	return b.Bytes()
}

func (f flow) ip(protocol layers.IPProtocol, payload []byte) []byte {
	from, to := f.from.Addr().AsSlice(), f.to.Addr().AsSlice()
	if f.from.Addr().Is4() {
		return serialize(&layers.IPv4{Version: 4, Protocol: protocol, SrcIP: from, DstIP: to}, payload)
	}
	return serialize(&layers.IPv6{Version: 6, NextHeader: protocol, SrcIP: from, DstIP: to}, payload)
}

func (f flow) datagram(payload []byte) []byte {
	return serialize(&layers.UDP{SrcPort: layers.UDPPort(f.from.Port()), DstPort: layers.UDPPort(f.to.Port())}, payload)
}

func (f flow) udp(payload []byte) []byte { return f.ip(layers.IPProtocolUDP, f.datagram(payload)) }

func (f flow) tcp(sequence uint32, flags uint8, payload []byte) []byte {
	return f.ip(layers.IPProtocolTCP, serialize(&layers.TCP{
		SrcPort: layers.TCPPort(f.from.Port()), DstPort: layers.TCPPort(f.to.Port()),
		Seq: sequence, SYN: flags&flagSYN != 0, FIN: flags&flagFIN != 0, RST: flags&flagRST != 0,
	}, payload))
}

// fragments splits a UDP datagram into packets of size octets.
func (f flow) fragments(id uint16, payload []byte, size int) (packets [][]byte) {
	whole := f.datagram(payload)
	for at := 0; at < len(whole); at += size {
		part, more := whole[at:min(at+size, len(whole))], uint16(0)
		if at+size < len(whole) {
			more = 1
		}
		if f.from.Addr().Is4() {
			packets = append(packets, serialize(&layers.IPv4{
				Version: 4, Protocol: layers.IPProtocolUDP, SrcIP: f.from.Addr().AsSlice(), DstIP: f.to.Addr().AsSlice(),
				Id: id, Flags: layers.IPv4Flag(more), FragOffset: uint16(at / 8),
			}, part))
		} else {
			header := binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint16([]byte{17, 0}, uint16(at)|more), uint32(id))
			packets = append(packets, f.ip(layers.IPProtocolIPv6Fragment, append(header, part...)))
		}
	}
	return packets
}

func info(frame []byte) gopacket.CaptureInfo {
	return gopacket.CaptureInfo{Timestamp: start, CaptureLength: len(frame), Length: len(frame)}
}

func pcap(link layers.LinkType, frames ...[]byte) []byte {
	var b bytes.Buffer
	w := pcapgo.NewWriter(&b)
	must(w.WriteFileHeader(maxFrameLen, link))
	for _, frame := range frames {
		must(w.WritePacket(info(frame), frame))
	}
	return b.Bytes()
}

func pcapng(link layers.LinkType, frames ...[]byte) []byte {
	var b bytes.Buffer
	w, err := pcapgo.NewNgWriter(&b, link)
	must(err)
	for _, frame := range frames {
		must(w.WritePacket(info(frame), frame))
	}
	must(w.Flush())
	return b.Bytes()
}

func raw(packets ...[]byte) []byte { return pcap(layers.LinkTypeRaw, packets...) }

func readAll(file []byte) (items []Item, stats Stats, err error) {
	stats, err = Read(bytes.NewReader(file), func(item Item) {
		item.Data = slices.Clone(item.Data)
		items = append(items, item)
	})
	return items, stats, err
}

func (f flow) item(kind Kind, data []byte) Item {
	return Item{Kind: kind, Time: start, From: f.from, To: f.to, Data: data}
}

func (f flow) stream(messages ...[]byte) (items []Item) {
	for _, m := range messages {
		items = append(items, f.item(StreamMessage, m))
	}
	return append(items, f.item(StreamEnd, nil))
}

// tester is what testing.T and rapid.T share.
type tester interface {
	Helper()
	Fatalf(format string, args ...any)
}

// expect checks the items of a valid file, and returns its loss counters.
func expect(t tester, file []byte, want ...Item) Stats {
	t.Helper()
	got, stats, err := readAll(file)
	if diff := cmp.Diff(want, got, cmpopts.EquateComparable(netip.AddrPort{}), cmp.Comparer(bytes.Equal)); diff != "" || err != nil {
		t.Fatalf("error %v, items (-want +got):\n%s", err, diff)
	}
	stats.Frames = 0
	return stats
}
