package model

import (
	"cmp"
	"slices"

	"github.com/ioam-gateway/ioam-gateway/gen"
	"github.com/ioam-gateway/ioam-gateway/internal/tree"
)

type flowRow = row[flowKey, flowStats, *gen.Flow]

// segments joins the rows of one flow at several exporters, as in RFC 9951's
// postcard mode, to find the delay that each stretch between them adds.
type segments struct {
	flows   map[endpoints][]*flowRow
	changed map[endpoints]struct{}
}

type endpoints struct{ source, destination prefix }

func newSegments() *segments {
	return &segments{flows: map[endpoints][]*flowRow{}, changed: map[endpoints]struct{}{}}
}

func (s *segments) published(key flowKey, r *flowRow, created bool) {
	if key.destination.bits == 0 { // no destination, or the catch-all
		return
	}
	flow := endpoints{key.source, key.destination}
	if created {
		s.flows[flow] = append(s.flows[flow], r)
	}
	if len(s.flows[flow]) > 1 {
		s.changed[flow] = struct{}{}
	}
}

func (s *segments) expired(key flowKey, r *flowRow) {
	flow := endpoints{key.source, key.destination}
	rows := slices.DeleteFunc(s.flows[flow], func(other *flowRow) bool { return other == r })
	if len(rows) == 0 {
		delete(s.flows, flow)
		return
	}
	s.flows[flow], s.changed[flow] = rows, struct{}{}
}

// settle brings the segments of the flows that changed up to date.
func (s *segments) settle(edits []tree.Edit, end int64) []tree.Edit {
	var ordered []*flowRow
	for flow := range s.changed {
		ordered = slices.DeleteFunc(append(ordered[:0], s.flows[flow]...), func(r *flowRow) bool {
			return r.value.Delay == nil || r.value.Delay.Mean == nil
		})
		byHopLimit := !slices.ContainsFunc(ordered, func(r *flowRow) bool { return r.value.HopLimit == nil })
		slices.SortFunc(ordered, func(a, b *flowRow) int { return travelOrder(a.value, b.value, byHopLimit) })

		var upstream *gen.Flow
		for i, r := range ordered {
			// Exporters with one hop limit are on parallel branches.
			if i > 0 && (!byHopLimit || *ordered[i-1].value.HopLimit != *r.value.HopLimit) {
				upstream = ordered[i-1].value
			}
			edits = setSegment(edits, r, upstream, end)
		}
	}
	clear(s.changed)
	return edits
}

func travelOrder(a, b *gen.Flow, byHopLimit bool) int {
	if byHopLimit && *a.HopLimit != *b.HopLimit {
		return cmp.Compare(*b.HopLimit, *a.HopLimit)
	}
	return cmp.Or(cmp.Compare(*a.Delay.Mean, *b.Delay.Mean), cmp.Compare(*a.Exporter, *b.Exporter))
}

func setSegment(edits []tree.Edit, r *flowRow, upstream *gen.Flow, end int64) []tree.Edit {
	var segment *gen.Flow_Segment
	if upstream != nil {
		segment = &gen.Flow_Segment{UpstreamExporter: upstream.Exporter, AddedDelay: new(int64(*r.value.Delay.Mean - *upstream.Delay.Mean))}
	}
	old := r.value.Segment
	if old.GetUpstreamExporter() == segment.GetUpstreamExporter() && old.GetAddedDelay() == segment.GetAddedDelay() {
		return edits
	}
	// A row of this window is not committed yet, and can still be changed in place.
	if r.published != end {
		r.value = new(*r.value)
		edits = append(edits, tree.Edit{Identity: r.id, Value: r.value})
	}
	r.value.Segment = segment
	return edits
}
