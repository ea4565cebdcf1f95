package fleet

import (
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/ioam-gateway/ioam-gateway/internal/config/configtest"
	"github.com/ioam-gateway/ioam-gateway/internal/evidence"
	"github.com/ioam-gateway/ioam-gateway/internal/varint"
	"github.com/ioam-gateway/ioam-gateway/internal/wiring"
)

// newTestPublisher returns a publisher with no broker, and a buffer of 4 KiB.
func newTestPublisher(t *testing.T) *Publisher {
	t.Helper()
	file := configtest.Parse(t, "fleet: {name: zrh, buffer: 4KiB}")
	p, err := NewPublisher(file.Fleet, newPipeline(t, file, nil), "test", file.Window, quiet)
	check(t, err)
	return p
}

// windowWithLinks returns the evidence of the window that ends at a Unix second.
func windowWithLinks(end int64, links uint64) *evidence.Window {
	w := &evidence.Window{End: time.Unix(end, 0)}
	for to := range links {
		w.Links = append(w.Links, evidence.Link{To: to, Packets: 1})
	}
	return w
}

func TestEvidenceIsSplitIntoOrderedMessages(t *testing.T) {
	const maxData = 100
	p := newTestPublisher(t)
	p.enqueueEvidence(windowWithLinks(1, 0))
	window := windowWithLinks(2, 100)
	p.enqueueEvidence(window)

	merger := evidence.NewMerger(1000)
	want := envelope{gateway: "zrh", startTime: p.startTime.UnixNano(), windowEnd: 2e9, partition: 61, sendsEvidence: true}
	for len(p.queues[evidencePartition]) > 0 {
		entry := p.prepareHeads(maxData)[evidencePartition]
		message := entry.inFlight
		env, err := parseEnvelope(message.Header)
		check(t, err)
		want.sequence++
		if env != want || message.Subject != "ioam.rows.evidence" || len(message.Data) > maxData {
			t.Fatalf("%s has %d octets and %+v", message.Subject, len(message.Data), env)
		}
		check(t, merger.Merge(message.Data))
		p.markAcknowledged(evidencePartition, entry)
	}
	if diff := cmp.Diff(window.Network, merger.Network()); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
	if p.stats != (publisherStats{}) {
		t.Errorf("the counts are %+v", p.stats)
	}
}

func TestEvidenceIsDroppedAsRowsAre(t *testing.T) {
	p := newTestPublisher(t)
	wantQueued := func(windows int, dropped uint64) {
		t.Helper()
		if got := len(p.queues[evidencePartition]); got != windows || p.stats.droppedRows != dropped {
			t.Errorf("%d windows are queued, and the counts are %+v", got, p.stats)
		}
	}
	p.enqueueEvidence(windowWithLinks(1, 1000)) // more than the buffer
	wantQueued(0, 1000)

	hugeRow := varint.AppendString(nil, string(make([]byte, 5000)))
	p.enqueueWindow(time.Unix(2, 0), []wiring.EncodedRows{hugeRow}, nil)
	p.enqueueEvidence(windowWithLinks(2, 10)) // would fit
	wantQueued(0, 1011)

	p.enqueueEvidence(windowWithLinks(3, 10))
	wantQueued(1, 1011)
}
