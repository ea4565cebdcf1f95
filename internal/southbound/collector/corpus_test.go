package collector_test

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"os"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"github.com/ioam-gateway/ioam-gateway/internal/testenv"
)

func readCorpus(t *testing.T, name string) []byte {
	t.Helper()
	b, err := os.ReadFile(testenv.Corpus(t, name))
	if err != nil {
		t.Fatal(err)
	}
	return b
}

// replay feeds a new collector a file of messages, or the IPFIX datagrams of a
// capture.
func replay(t *testing.T, name string) result {
	t.Helper()
	r, b := newRig(), readCorpus(t, name)
	if strings.HasSuffix(name, ".ipfix") {
		for len(b) > 0 {
			length := binary.BigEndian.Uint16(b[2:])
			r.Message(start, router, b[:length])
			b = b[length:]
		}
		return r.closeWindow()
	}
	capture, err := pcapgo.NewReader(bytes.NewReader(b))
	if err != nil {
		t.Fatal(err)
	}
	for {
		frame, _, err := capture.ReadPacketData()
		if errors.Is(err, io.EOF) {
			return r.closeWindow()
		} else if err != nil {
			t.Fatal(err)
		}
		p := gopacket.NewPacket(frame, capture.LinkType(), gopacket.Default)
		if udp, ok := p.TransportLayer().(*layers.UDP); ok {
			addr, _ := netip.AddrFromSlice(p.NetworkLayer().NetworkFlow().Src().Raw())
			r.Message(start, netip.AddrPortFrom(addr, uint16(udp.SrcPort)), udp.Payload)
		}
	}
}

func TestCorpusTotals(t *testing.T) {
	rows := strings.Split(strings.TrimSpace(string(readCorpus(t, "ipfix/expected.tsv"))), "\n")
	for _, row := range rows[1:] {
		var (
			name  string
			early uint64 // records that come before their template
			want  counts
		)
		if _, err := fmt.Sscan(row, &name, &want.Messages, &want.Records, &early, &want.Options, &want.Octets, &want.Packets, &want.Undecoded); err != nil {
			t.Fatalf("%q: %v", row, err)
		}
		// The collector takes IPFIX in whole datagrams.
		if strings.HasPrefix(name, "v9-") || strings.HasSuffix(name, "-tcp.pcap") || strings.HasSuffix(name, "-fragments.pcap") {
			continue
		}
		if want.Undecoded > 0 {
			want.Causes = "unknown-template"
		}
		t.Run(name, func(t *testing.T) {
			got := replay(t, "ipfix/"+name)
			if early > 0 { // they are dropped, so the other totals fall short
				if got.Records != want.Records-early || got.Causes != "unknown-template" {
					t.Errorf("got %+v, want %d records and no other fault", got.counts, want.Records-early)
				}
			} else if diff := cmp.Diff(want, got.counts); diff != "" {
				t.Errorf("(-want +got):\n%s", diff)
			}
		})
	}
}

func TestCorpusPathDelay(t *testing.T) {
	d := replay(t, "ipfix/go-ipfix-path-delay-udp.ipfix").delays["192.0.2.1,2001:db8::1/128,2001:db8::2/128"]
	if d.GetCount() != 20 || d.GetMean() != 39_000 {
		t.Errorf("count %d, mean %d ns; want 20 and 39000", d.GetCount(), d.GetMean())
	}
}

// The values are those that tshark reads in the same capture.
func TestCorpusKernelTraces(t *testing.T) {
	capture, err := pcapgo.NewReader(bytes.NewReader(readCorpus(t, "ioam/linux-kernel-trace.pcap")))
	if err != nil {
		t.Fatal(err)
	}
	r := newRig()
	for p := range gopacket.NewPacketSource(capture, capture.LinkType()).Packets() {
		r.Frame(start, local, p.Data())
	}
	p := r.publish(t)
	p.wantErrors("0")
	p.want("/exporters/exporter/state", "counters/packets", "7", "options/preallocated-trace", "7", "options/aggregation", "1")
	p.want("/paths/path[namespace=123][nodes=66049-66050-66051]", "state/packets", "5", "delay/state/count", "3",
		"delay/state/min", "61584000", "delay/state/max", "62844000", "aggregates/aggregate[parameter=255][aggregator=SUM]/state/last", "80120")
	p.want("/paths/path[namespace=123][nodes=66049-66050]/state", "packets", "1", "overflow-packets", "1")
	p.want("/paths/path[namespace=124]/state", "nodes", "66049-66050-66051")
	p.want("/links/link[namespace=123][from=66049]", "delay/state/min", "30742000", "delay/state/max", "31123000", "state/egress-interface", absent)
	p.want("/links/link[namespace=123][from=66050]", "delay/state/min", "30770000", "delay/state/max", "31721000")
	p.want("/nodes/node[namespace=123][id=66050]", "transit-delay/state/max", absent, "queue-depth/state/max", absent, "buffer-occupancy/state/max", absent)
}
