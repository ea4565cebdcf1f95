package model

import (
	"net/netip"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/ioam-gateway/ioam-gateway/internal/evidence"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/treetest"
)

// The delays are those of RFC 9951's Table 2.
func TestSegments(t *testing.T) {
	report := func(r *rig, exporter int, mean int64, hopLimit ...uint8) {
		o := Observation{Destination: netip.MustParseAddr("2001:db8::4"), Delay: Delay{Mean: us(mean)}}
		for _, h := range hopLimit {
			o.HopLimit = Some(h)
		}
		r.observe(host(exporter), o, Observation{Delay: o.Delay})
	}
	segment := func(exporter int) string {
		return "/flows/flow[destination=2001:db8::4][exporter=" + host(exporter).String() + "]/segment/state"
	}

	r := newRig(t)
	report(r, 4, 122)
	report(r, 2, 22)
	r.window()
	report(r, 3, 42)
	r.window()
	r.want(segment(2), "added-delay", "22000", "upstream-exporter", absent)
	r.want(segment(3), "added-delay", "20000", "upstream-exporter", "10.0.0.2")
	r.want(segment(4), "added-delay", "80000", "upstream-exporter", "10.0.0.3")
	r.want("/flows/flow[destination=::/0]/segment/state", "added-delay", absent)
	r.window()
	r.window()
	r.want(segment(3), "upstream-exporter", absent)

	r = newRig(t)
	report(r, 2, 50, 63)
	report(r, 3, 42, 62)
	report(r, 4, 60, 62)
	r.window()
	r.want(segment(3), "added-delay", "-8000")
	r.want(segment(4), "added-delay", "10000", "upstream-exporter", "10.0.0.2")
}

// reportMean exports a record of 100 packets to host 100+flow. The mean is in milliseconds.
func (r *rig) reportMean(exporter, flow int, hopLimit uint8, mean int64) {
	o := record(100, Delay{Mean: us(1000 * mean)})
	o.Destination = host(100 + flow)
	o.HopLimit = Some(hopLimit)
	r.observe(host(exporter), o)
}

func segmentAt(exporter int) string {
	return "/flows/flow[exporter=" + host(exporter).String() + "]/segment/state"
}

func (r *rig) wantSegmentEvidence(want ...evidence.Segment) {
	r.Helper()
	if diff := cmp.Diff(want, r.model.TakeEvidence().Segments); diff != "" {
		r.Error(diff)
	}
}

func TestSegmentFollowsARerouteAtOnce(t *testing.T) {
	r := newFleetRig(t)
	for range 4 {
		r.reportMean(1, 0, 63, 1)
		r.reportMean(2, 0, 62, 40)
		r.reportMean(3, 0, 61, 41)
		r.window()
	}
	for range 4 {
		r.reportMean(1, 0, 63, 1)
		r.reportMean(4, 0, 62, 2)
		r.reportMean(3, 0, 61, 30)
		r.window()
		r.want(segmentAt(3), "added-delay", "28000000", "upstream-exporter", "10.0.0.4")
		r.wantSegmentEvidence(
			evidence.Segment{From: "10.0.0.1", To: "10.0.0.4", AddedDelay: 1e6, Packets: 100},
			evidence.Segment{From: "10.0.0.4", To: "10.0.0.3", AddedDelay: 28e6, Packets: 100})
	}
	r.want(segmentAt(2), "added-delay", absent)
}

func TestSegmentWaitsForTheUpstreamReport(t *testing.T) {
	r := newFleetRig(t)
	for range 3 {
		r.reportMean(2, 0, 62, 3)
		r.window()
		r.reportMean(1, 0, 63, 1)
		r.window()
	}
	r.reportMean(2, 0, 62, 28) // 50 ms arose before exporter 1, in the middle of this period
	r.window()
	r.want(segmentAt(2), "added-delay", "2000000", "last-computed", "1006000000000")
	r.wantSegmentEvidence()

	r.reportMean(1, 0, 63, 51)
	r.window()
	r.want(segmentAt(1), "added-delay", "51000000", "upstream-exporter", absent)
	r.want(segmentAt(2), "added-delay", "2000000", "last-computed", "1008000000000")
	r.wantSegmentEvidence(evidence.Segment{From: "10.0.0.1", To: "10.0.0.2", AddedDelay: 2e6, Packets: 100})

	r.reportMean(1, 0, 63, 51)
	r.window()
	r.want(segmentAt(2), "last-computed", "1008000000000")
	r.wantSegmentEvidence()
}

func TestExporterThatReportsFirstIsNotYetFirstOnThePath(t *testing.T) {
	r := newFleetRig(t)
	r.reportMean(3, 0, 61, 53)
	r.window()
	r.reportMean(2, 0, 62, 52)
	r.window()
	r.want(segmentAt(2), "added-delay", absent)
	r.want(segmentAt(3), "added-delay", "1000000")
}

func TestSegmentAfterParallelBranches(t *testing.T) {
	r := newFleetRig(t)
	for range 3 {
		r.reportMean(1, 0, 63, 10)
		for range 3 {
			r.reportMean(2, 0, 63, 2)
		}
		r.reportMean(3, 0, 62, 5)
		r.window()
		r.want(segmentAt(3), "added-delay", "1000000", "upstream-exporter", "10.0.0.2") // 5 - (10 + 3*2) / 4
		r.wantSegmentEvidence()
	}
}

func TestSegmentEvidenceIsTheMiddleHalfOfTheFlows(t *testing.T) {
	r := newFleetRig(t)
	for flow, added := range []int64{900, 3, 4, -9, 5, 8, 0, 70} {
		r.reportMean(1, flow, 63, 10)
		r.reportMean(2, flow, 62, 10+added)
	}
	r.reportMean(1, 8, 63, 10)
	r.window()
	r.wantSegmentEvidence(evidence.Segment{From: "10.0.0.1", To: "10.0.0.2", AddedDelay: 5e6, Packets: 800})
	r.want("/flows/flow[destination=10.0.0.108/32]/segment/state", "added-delay", absent)
}

func TestFlowWithTooManyExporters(t *testing.T) {
	r := newRig(t)
	for exporter := 1; exporter <= 66; exporter++ {
		r.reportMean(exporter, 0, uint8(255-exporter), int64(exporter))
	}
	r.window()
	if got := len(treetest.Leaves(t, r.tree, "/flows/flow/segment/state/added-delay")); got != 64 {
		t.Errorf("%d rows have a segment, want 64", got)
	}
	for range 5 {
		r.reportMean(64, 0, 191, 64)
		r.reportMean(66, 0, 189, 66)
		r.window()
	}
	r.want(segmentAt(66), "added-delay", "2000000", "upstream-exporter", "10.0.0.64")
	for range 4 {
		r.window()
	}
	if s := r.model.segments; len(s.shared) > 0 || s.single.Len() > 0 {
		t.Errorf("%d shared and %d single flows outlived their rows", len(s.shared), s.single.Len())
	}
}

// Each of three routers has its own gateway, and exports every third second. From second 10 on,
// 51 ms arise before the first and 6 ms before the third.
func TestHubHasTheSegmentsOfOneGateway(t *testing.T) {
	var sent, late []sentRows
	single, hub, lateHub := newFleetRig(t), newFleetRig(t), newFleetRig(t)
	gateways := []*rig{publishingRig(t, &sent), publishingRig(t, &sent), publishingRig(t, &sent)}
	for second := range int64(30) {
		i := second % 3
		faultySeconds := min(max(second-10, 0), 3)
		mean := 1 + i + []int64{51, 51, 57}[i]*faultySeconds/3
		for _, r := range []*rig{single, gateways[i]} {
			r.reportMean(int(i+1), 0, uint8(63-i), mean)
		}
		for _, r := range append(gateways, single) {
			r.window()
		}
		hub.merge(sent)
		hub.window()
		const path = "/flows/flow/segment"
		if diff := cmp.Diff(treetest.Leaves(t, single.tree, path), treetest.Leaves(t, hub.tree, path)); diff != "" {
			t.Fatalf("second %d: %s", second, diff)
		}
		hub.wantSegmentEvidence(single.model.TakeEvidence().Segments...)

		lateHub.merge(late)
		lateHub.window()
		late, sent = sent, nil
	}
	for _, r := range []*rig{hub, lateHub} {
		r.want(segmentAt(1), "added-delay", "52000000")
		r.want(segmentAt(2), "added-delay", "1000000")
		r.want(segmentAt(3), "added-delay", "7000000")
	}
}

func BenchmarkSharedFlows(b *testing.B) {
	const flows, exporters = 2000, 4
	r := newRig(new(testing.T), func(c *settings) { c.MaxRows, c.IdleTimeout = flows*exporters, time.Hour })
	for b.Loop() {
		for i := range flows * exporters {
			r.reportMean(i/flows, i%flows, uint8(63-i/flows), int64(i/flows))
		}
		r.window()
	}
}
