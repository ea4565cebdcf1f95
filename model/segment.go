package model

import (
	"cmp"
	"slices"

	"github.com/ioam-gateway/ioam-gateway/gen"
	"github.com/ioam-gateway/ioam-gateway/internal/evidence"
	"github.com/ioam-gateway/ioam-gateway/internal/tree"
	"github.com/ioam-gateway/ioam-gateway/model/internal/hashtable"
	"github.com/ioam-gateway/ioam-gateway/model/internal/table"
)

// segments joins the rows that several exporters have for the same flow, as in RFC 9951's
// postcard mode, to find the delay that is added between each exporter and the next. It is the
// table.Listener of the table of flows.
type segments struct {
	// single holds the flows that only one exporter reports, by the hash of their endpoints.
	// They are most flows, and cost only a slot each.
	single hashtable.Table[flowKey, table.RowState[flowStats, *gen.Flow]]
	// shared holds the rows of the other flows.
	shared map[endpoints][]*flowRow
	// changed holds the shared flows whose segments must be recomputed.
	changed map[endpoints]struct{}
}

func newSegments() *segments {
	return &segments{shared: map[endpoints][]*flowRow{}, changed: map[endpoints]struct{}{}}
}

// hasDestination reports whether a flow can have segments. It is false for the catch-all too.
func (e *endpoints) hasDestination() bool { return e.destinationLength.bits() > 0 }

// RowAdded indexes a new row by its endpoints.
func (s *segments) RowAdded(r *flowRow) {
	flow := r.Key.endpoints
	if !flow.hasDestination() {
		return
	}
	rows := s.shared[flow]
	if rows == nil {
		first := s.single.FindHash(flow.hash())
		if first == nil || first.Key.endpoints != flow {
			s.single.Add(flow.hash(), r)
			return
		}
		s.single.Remove(flow.hash(), first)
		rows = []*flowRow{first}
	}
	s.shared[flow] = append(rows, r)
	s.changed[flow] = struct{}{}
}

// RowUpdated marks the row's flow as changed, if it is shared.
func (s *segments) RowUpdated(r *flowRow) {
	if flow := r.Key.endpoints; flow.hasDestination() && s.shared[flow] != nil {
		s.changed[flow] = struct{}{}
	}
}

// RowExpired removes a row from the index.
func (s *segments) RowExpired(r *flowRow) {
	flow := r.Key.endpoints
	if !flow.hasDestination() {
		return
	}
	switch rows := s.shared[flow]; len(rows) {
	case 0:
		s.single.Remove(flow.hash(), r)
	case 1:
		delete(s.shared, flow)
	default:
		s.shared[flow] = slices.DeleteFunc(rows, func(other *flowRow) bool { return other == r })
		s.changed[flow] = struct{}{}
	}
}

// publish recomputes the segments of the flows that changed in the window that ends at end.
func (s *segments) publish(edits []tree.Edit, end int64, _ *evidence.Window) []tree.Edit {
	var rows []*flowRow
	for flow := range s.changed {
		rows = append(rows[:0], s.shared[flow]...)
		rows = slices.DeleteFunc(rows, lacksMeanDelay)
		haveHopLimits := !slices.ContainsFunc(rows, lacksHopLimit)
		if haveHopLimits {
			slices.SortFunc(rows, compareByHopLimit)
		} else {
			slices.SortFunc(rows, compareByDelay)
		}

		var upstream *gen.Flow
		for i, r := range rows {
			// Exporters with the same hop limit are on parallel branches, and share an upstream.
			if i > 0 && (!haveHopLimits || *rows[i-1].Value.Leaves.HopLimit != *r.Value.Leaves.HopLimit) {
				upstream = rows[i-1].Value.Leaves
			}
			edits = setSegment(edits, r, upstream, end)
		}
	}
	clear(s.changed)
	return edits
}

func lacksMeanDelay(r *flowRow) bool {
	return r.Value.Leaves.Delay == nil || r.Value.Leaves.Delay.Mean == nil
}

func lacksHopLimit(r *flowRow) bool { return r.Value.Leaves.HopLimit == nil }

// compareByHopLimit orders rows along the path by falling hop limit, and then by delay.
func compareByHopLimit(a, b *flowRow) int {
	return cmp.Or(cmp.Compare(*b.Value.Leaves.HopLimit, *a.Value.Leaves.HopLimit), compareByDelay(a, b))
}

// compareByDelay orders rows along the path by rising mean delay, and then by exporter.
func compareByDelay(a, b *flowRow) int {
	x, y := a.Value.Leaves, b.Value.Leaves
	return cmp.Or(cmp.Compare(*x.Delay.Mean, *y.Delay.Mean), cmp.Compare(*x.Exporter, *y.Exporter))
}

// setSegment sets the segment from upstream to r, or removes r's segment if upstream is nil.
func setSegment(edits []tree.Edit, r *flowRow, upstream *gen.Flow, end int64) []tree.Edit {
	state := &r.Value
	var segment *gen.Flow_Segment
	if upstream != nil {
		added := int64(*state.Leaves.Delay.Mean - *upstream.Delay.Mean)
		segment = &gen.Flow_Segment{UpstreamExporter: upstream.Exporter, AddedDelay: &added}
	}
	old := state.Leaves.Segment
	if old.GetUpstreamExporter() == segment.GetUpstreamExporter() && old.GetAddedDelay() == segment.GetAddedDelay() {
		return edits
	}
	// A row that was published in this window is not yet committed, and can be changed in
	// place. Any other needs a copy, and an edit of its own.
	if state.Published != end {
		state.Leaves = new(*state.Leaves)
		edits = append(edits, tree.Edit{Identity: state.ID, Value: state.Leaves})
	}
	state.Leaves.Segment = segment
	return edits
}
