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
	// alone has the flows that one exporter reports, by the hash of their endpoints.
	// They are most flows, and cost only a slot. shared has the others.
	alone   index[flowKey, rowState[flowStats, *gen.Flow]]
	shared  map[endpoints][]*flowRow
	changed map[endpoints]struct{}
}

func newSegments() *segments {
	return &segments{shared: map[endpoints][]*flowRow{}, changed: map[endpoints]struct{}{}}
}

func (s *segments) published(r *flowRow, created bool) {
	flow := r.key.endpoints
	switch {
	case flow.destinationLength.bits() == 0: // no destination, or the catch-all
	case s.shared[flow] != nil:
		if s.changed[flow] = struct{}{}; created {
			s.shared[flow] = append(s.shared[flow], r)
		}
	case created:
		if first := s.alone.likely(flow.hash()); first != nil && first.key.endpoints == flow {
			s.alone.remove(flow.hash(), first)
			s.shared[flow], s.changed[flow] = []*flowRow{first, r}, struct{}{}
		} else {
			s.alone.add(flow.hash(), r)
		}
	}
}

func (s *segments) expired(r *flowRow) {
	flow := r.key.endpoints
	switch rows := s.shared[flow]; {
	case flow.destinationLength.bits() == 0:
	case rows == nil:
		s.alone.remove(flow.hash(), r)
	case len(rows) == 1:
		delete(s.shared, flow)
	default:
		s.shared[flow], s.changed[flow] = slices.DeleteFunc(rows, func(other *flowRow) bool { return other == r }), struct{}{}
	}
}

// settle brings the segments of the flows that changed up to date.
func (s *segments) settle(edits []tree.Edit, end int64) []tree.Edit {
	var ordered []*flowRow
	for flow := range s.changed {
		ordered = slices.DeleteFunc(append(ordered[:0], s.shared[flow]...), func(r *flowRow) bool {
			return r.value.leaves.Delay == nil || r.value.leaves.Delay.Mean == nil
		})
		byHopLimit := !slices.ContainsFunc(ordered, func(r *flowRow) bool { return r.value.leaves.HopLimit == nil })
		slices.SortFunc(ordered, func(a, b *flowRow) int { return travelOrder(a.value.leaves, b.value.leaves, byHopLimit) })

		var upstream *gen.Flow
		for i, r := range ordered {
			// Exporters with one hop limit are on parallel branches.
			if i > 0 && (!byHopLimit || *ordered[i-1].value.leaves.HopLimit != *r.value.leaves.HopLimit) {
				upstream = ordered[i-1].value.leaves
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
		segment = &gen.Flow_Segment{UpstreamExporter: upstream.Exporter, AddedDelay: new(int64(*r.value.leaves.Delay.Mean - *upstream.Delay.Mean))}
	}
	old := r.value.leaves.Segment
	if old.GetUpstreamExporter() == segment.GetUpstreamExporter() && old.GetAddedDelay() == segment.GetAddedDelay() {
		return edits
	}
	// A row of this window is not committed yet, and can still be changed in place.
	if r.value.published != end {
		r.value.leaves = new(*r.value.leaves)
		edits = append(edits, tree.Edit{Identity: r.value.id, Value: r.value.leaves})
	}
	r.value.leaves.Segment = segment
	return edits
}
