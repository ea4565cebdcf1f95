package collector_test

import (
	"bytes"
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/pcapgo"

	"github.com/ioam-gateway/ioam-gateway/internal/testenv"
	"github.com/ioam-gateway/ioam-gateway/southbound/internal/collector"
)

func readCorpus(t *testing.T, name string) []byte {
	t.Helper()
	b, err := os.ReadFile(testenv.Corpus(t, name))
	if err != nil {
		t.Fatal(err)
	}
	return b
}

// replay feeds a file to a new collector, in the file's own time.
func replay(t *testing.T, name string) result {
	t.Helper()
	r := newRig()
	if _, err := collector.ReadCapture(bytes.NewReader(readCorpus(t, name)), func(now time.Time) *collector.Collector {
		r.group.Tick(now)
		return r.Collector
	}); err != nil {
		t.Fatal(err)
	}
	return r.closeWindow()
}

// gaps has the least and the most records that the thinned captures lack, by their
// sequence numbers as tshark lists them.
var gaps = map[string][2]uint64{
	// Ten each before numbers 2377949, 2377966 and 2377997.
	"cisco-xr-srv6-with-bgp.pcap": {30, 30},
	// 32 messages, where a message has 1 to 3 records.
	"v9-cisco-xr-two-domains.pcap": {32, 3 * 32},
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
		if want.Undecoded > 0 || early > 0 {
			want.Causes = "unknown-template"
		}
		t.Run(name, func(t *testing.T) {
			got := replay(t, "ipfix/"+name).counts
			if gap := gaps[name]; got.Lost < gap[0] || got.Lost > gap[1] {
				t.Errorf("%d records lost, want %d to %d", got.Lost, gap[0], gap[1])
			}
			got.Lost = 0
			if diff := cmp.Diff(want, got); diff != "" {
				t.Errorf("(-want +got):\n%s", diff)
			}
		})
	}
}

func TestCorpusPathDelay(t *testing.T) {
	d := replay(t, "ipfix/go-ipfix-path-delay-udp.ipfix").delays["file,2001:db8::1/128,2001:db8::2/128"]
	if d.GetCount() != 20 || d.GetMean() != 39_000 {
		t.Errorf("count %d, mean %d ns; want 20 and 39000", d.GetCount(), d.GetMean())
	}
}

// The values are those that tshark reads in the same capture.
func TestCorpusKernelTraces(t *testing.T) {
	frames, err := pcapgo.NewReader(bytes.NewReader(readCorpus(t, "ioam/linux-kernel-trace.pcap")))
	if err != nil {
		t.Fatal(err)
	}
	r := newRig()
	for p := range gopacket.NewPacketSource(frames, frames.LinkType()).Packets() {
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
