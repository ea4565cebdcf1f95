package collector_test

import (
	"bytes"
	"testing"

	"github.com/ioam-gateway/ioam-gateway/southbound/ipfix"
)

const recordsPerMessage = 16

var loads = []struct{ name, template, data string }{
	{"delay", sumTemplate, sumData},
	{"aggregation", sectionTemplate, sectionData},
	{"trace", sectionTemplate, sections(ipv6(fourHops, option(32, maxAggregation)))},
	{"every option", sectionTemplate, sections(ipv6(everyOption...))},
}

// knownFlow returns a collector, and a message of records that it has seen.
func knownFlow(template, data string) (*rig, []byte) {
	set := unhex(data)
	id, record := uint16(set[0])<<8|uint16(set[1]), set[4:]
	msg := ipfix.AppendMessage(nil, ipfix.Header{}, ipfix.AppendSet(nil, id, bytes.Repeat(record, recordsPerMessage)))
	r := newRig()
	r.Message(start, router, message(template))
	r.Message(start, router, msg)
	return r, msg
}

func TestKnownFlowDoesNotAllocate(t *testing.T) {
	const runs = 100
	for _, load := range loads {
		r, msg := knownFlow(load.template, load.data)
		for range runs { // the sketches of a new row grow for a while
			r.Message(start, router, msg)
		}
		if got := testing.AllocsPerRun(runs, func() { r.Message(start, router, msg) }); got != 0 {
			t.Errorf("%s: %v allocations for a message, want 0", load.name, got)
		}
		// knownFlow and AllocsPerRun each send one more.
		if got := r.closeWindow(); got.Records != (2*runs+2)*recordsPerMessage || len(got.delays) != 1 {
			t.Errorf("%s: the records did not reach their flow: %+v", load.name, got)
		}
	}
}

func BenchmarkKnownFlow(b *testing.B) {
	for _, load := range loads {
		b.Run(load.name, func(b *testing.B) {
			r, msg := knownFlow(load.template, load.data)
			b.ReportAllocs()
			for b.Loop() {
				r.Message(start, router, msg)
			}
			b.ReportMetric(float64(b.Elapsed())/float64(b.N*recordsPerMessage), "ns/record")
		})
	}
}
