package capture

import (
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"net/netip"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gopacket/gopacket/layers"
)

func unhex(text string) []byte {
	b, err := hex.DecodeString(strings.Join(strings.Fields(text), ""))
	must(err)
	return b
}

func zipped(file []byte) []byte {
	var b bytes.Buffer
	w := gzip.NewWriter(&b)
	_, err := w.Write(file)
	must(errors.Join(err, w.Close()))
	return b.Bytes()
}

func TestLinks(t *testing.T) {
	const macs = "020000000001 020000000002"
	m := message(0, 8)
	for _, c := range []struct {
		link   layers.LinkType
		header string
	}{
		{1, macs + "86dd"},
		{1, macs + "88a8 0001 8100 0002 86dd"},
		{0, "1e000000"},
		{108, "00000018"},
		{101, ""},
		{229, ""},
		{113, "0000 0001 0006 0200000000010000 86dd"},
		{113, "0000 0001 0006 0200000000010000 8100 0005 86dd"},
		{276, "86dd 0000 00000002 0001 00 06 0200000000010000"},
	} {
		t.Run(fmt.Sprint(uint16(c.link)), func(t *testing.T) {
			frame := slices.Concat(unhex(c.header), flow6.udp(m), unhex("deadbeef")) // with a check sequence
			for _, file := range [][]byte{pcap(c.link, frame), pcapng(c.link, frame), zipped(pcapng(c.link, frame))} {
				expect(t, file, flow6.item(Datagram, m))
			}
		})
	}
	if _, _, err := readAll(pcap(layers.LinkTypeIEEE802_11, m)); !errors.Is(err, ErrLink) {
		t.Errorf("got %v for a wireless capture", err)
	}
}

func TestBigEndianFiles(t *testing.T) {
	m := message(0, 8)
	ip, want := hex.EncodeToString(flow4.udp(m)), flow4.item(Datagram, m) // 56 octets

	want.Time = time.Unix(16, 7)
	expect(t, unhex("a1b23c4d 0002 0004 00000000 00000000 0000ffff 00000065  00000010 00000007 00000038 00000038"+ip), want)

	// The interface counts quarters of a second from second 100. An unknown block, an
	// enhanced and a simple packet block follow, and then a little-endian section.
	want.Time = time.Unix(102, 250e6)
	expect(t, append(unhex(`0a0d0d0a 0000001c 1a2b3c4d 00010000 ffffffffffffffff 0000001c
		00000001 00000028 0065 0000 00000000 0009 0001 82000000 000e 0008 0000000000000064 00000028
		00000bad 00000010 01020304 00000010
		00000006 00000058 00000000 00000000 00000009 00000038 00000038`+ip+`00000058
		00000003 00000048 00000038`+ip+`00000048`), pcapng(layers.LinkTypeRaw, flow6.udp(m))...),
		want, want, flow6.item(Datagram, m))
}

func TestIPFIXFile(t *testing.T) {
	a, b := message(1, 8), message(2, 60000)
	expect(t, slices.Concat(a, b),
		Item{Kind: StreamMessage, Time: time.Unix(1001, 0), Data: a},
		Item{Kind: StreamMessage, Time: time.Unix(1002, 0), Data: b},
		Item{Kind: StreamEnd, Time: time.Unix(1002, 0)})

	items, _, err := readAll(slices.Concat(a, make([]byte, 16)))
	if len(items) != 2 || !errors.Is(err, ErrDamaged) || !strings.Contains(err.Error(), "starts at byte 28") {
		t.Errorf("got %d items and %v", len(items), err)
	}
}

func TestExportsAreKnownByStructure(t *testing.T) {
	var (
		m       = message(0, 8)
		netFlow = unhex("0009 0001 00000001 00000002 00000003 00000004  0100 0008 01020304  00000000 00000000")
		// DNS queries whose IDs look like versions.
		query = " 0100 0001 0000 0000 0000 07 6578616d706c65 03 636f6d 00 0001 0001"
		junk  = []byte("junk")
		iana  = flow{flow4.from, netip.AddrPortFrom(flow4.to.Addr(), 4739)}
	)
	expect(t, raw(flow4.udp(unhex("000a"+query)), flow4.udp(unhex("0009"+query)), flow4.udp(junk),
		flow4.udp(m), flow6.udp(junk), flow4.udp(junk), flow6.udp(netFlow), iana.udp(junk)),
		flow4.item(Datagram, m), flow4.item(Datagram, junk), flow6.item(Datagram, netFlow), iana.item(Datagram, junk))
}

func TestSnapshotLength(t *testing.T) {
	m := message(0, 100)
	if got := expect(t, raw(flow4.udp(m)[:68]), flow4.item(Datagram, m[:40])); got != (Stats{TruncatedFrames: 1}) {
		t.Errorf("got %+v", got)
	}
}

func TestIOAMPacket(t *testing.T) {
	m := message(0, 8)
	hopByHop := unhex("1101 0100 310a 0003 0007 4000 00000001") // an edge-to-edge option
	plain := flow6.ip(0, append(hopByHop, flow6.datagram([]byte("hello"))...))
	export := flow6.ip(0, append(hopByHop, flow6.datagram(m)...))
	expect(t, raw(plain, export), flow{}.item(Packet, plain), flow{}.item(Packet, export), flow6.item(Datagram, m))
}

func TestCutAnywhere(t *testing.T) {
	m := message(0, 8)
	ip := flow4.udp(m)
	for name, write := range map[string]func(n int) []byte{
		"pcap":   func(n int) []byte { return raw(slices.Repeat([][]byte{ip}, n)...) },
		"pcapng": func(n int) []byte { return pcapng(layers.LinkTypeRaw, slices.Repeat([][]byte{ip}, n)...) },
		"ipfix":  func(n int) []byte { return bytes.Repeat(m, n) },
	} {
		for whole := 1; whole < 3; whole++ {
			from, file := len(write(whole)), write(whole+1)
			for end := from + 1; end < len(file); end++ {
				items, _, err := readAll(file[:end])
				items = slices.DeleteFunc(items, func(i Item) bool { return i.Kind == StreamEnd })
				if text := fmt.Sprint(err); len(items) != whole || !errors.Is(err, ErrCutShort) ||
					!strings.Contains(text, fmt.Sprintf("ends at byte %d,", end)) || !strings.HasSuffix(text, fmt.Sprintf("starts at byte %d", from)) {
					t.Fatalf("%s cut at %d: %d items and %v", name, end, len(items), err)
				}
			}
		}
	}
	file := zipped(raw(ip, ip))
	for end := len(gzipMagic); end < len(file); end++ {
		if _, _, err := readAll(file[:end]); !errors.Is(err, ErrCutShort) {
			t.Fatalf("gzip cut at %d: %v", end, err)
		}
	}
}

func TestOtherFileTypes(t *testing.T) {
	for file, want := range map[string]string{
		"":                              "empty",
		"window: 5s\n":                  "text",
		"\x28\xb5\x2f\xfd\x00":          "zstd",
		"\x00\x09\x00\x01":              "NetFlow v9",
		"\x01\x02\x03\x04":              "unknown",
		string(zipped([]byte("hello"))): "text",
	} {
		if _, _, err := readAll([]byte(file)); !errors.Is(err, ErrFormat) || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %s", file, err, want)
		}
	}
}

func TestClaimedLengthsAllocateNothing(t *testing.T) {
	old, next := raw(flow4.udp(nil)), pcapng(layers.LinkTypeRaw)
	binary.LittleEndian.PutUint32(old[16:], 0xFFFFFFFF)
	binary.LittleEndian.PutUint32(old[32:], 0xFFFFFFF0)
	for _, file := range [][]byte{old, append(next, unhex("06000000 f0ffffff 00000000")...)} {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		_, _, err := readAll(file)
		runtime.ReadMemStats(&after)
		if used := after.TotalAlloc - before.TotalAlloc; !errors.Is(err, ErrCutShort) || used > 1<<20 {
			t.Errorf("got %v after allocating %d bytes", err, used)
		}
	}
}

func FuzzRead(f *testing.F) {
	m := message(0, 40)
	f.Add(slices.Concat(m, m))
	f.Add(zipped(raw(flow4.udp(m))))
	f.Add(pcapng(layers.LinkTypeRaw, flow6.fragments(1, m, 32)...))
	f.Add(raw(flow4.fragments(1, m, 32)...))
	f.Add(raw(flow4.tcp(0, flagSYN, nil), flow4.tcp(1, 0, m), flow4.tcp(91, flagFIN, m[30:]), flow4.tcp(61, 0, m[:30])))
	f.Fuzz(func(t *testing.T, file []byte) {
		open := map[flow]bool{}
		_, _ = Read(bytes.NewReader(file), func(item Item) {
			switch key := (flow{item.From, item.To}); item.Kind {
			case StreamMessage:
				open[key] = true
				if uint16At(item.Data, 0) != 10 || uint16At(item.Data, 2) != len(item.Data) {
					t.Fatalf("badly framed message %x", item.Data)
				}
			case StreamEnd:
				if !open[key] {
					t.Fatal("a stream ended that had not begun")
				}
				delete(open, key)
			}
		})
		if len(open) > 0 {
			t.Fatal("a stream did not end")
		}
	})
}
