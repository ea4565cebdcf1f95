package collector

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

func TestCorpusAggregation(t *testing.T) {
	got := replay(t, "ioam/ost-aggregation.pcap")
	a := got.aggregates["127.0.0.1,2001:db8:64::10/128,2001:db8:c8::20/128,10,255,MAX"]
	if a.GetMax() != 40040 || a.GetNodeId() != 4 || got.Malformed != 0 {
		t.Errorf("MAX %d at node %d, want 40040 at 4, in %+v", a.GetMax(), a.GetNodeId(), got)
	}
}
