package model

import (
	"slices"

	"github.com/ioam-gateway/ioam-gateway/gen"
	"github.com/ioam-gateway/ioam-gateway/internal/evidence"
	"github.com/ioam-gateway/ioam-gateway/internal/tree"
	"github.com/ioam-gateway/ioam-gateway/model/internal/hashtable"
	"github.com/ioam-gateway/ioam-gateway/model/internal/segment"
	"github.com/ioam-gateway/ioam-gateway/model/internal/table"
)

// segments joins the rows that several exporters have for the same flow, as in RFC 9951's
// postcard mode, to find the delay that is added between each exporter and the next. It is the
// table.Listener of the table of flows.
type segments struct {
	// single holds the flows that only one exporter reports, by the hash of their endpoints.
	// They are most flows, and cost only a slot each.
	single hashtable.Table[flowKey, table.RowState[flowStats, *gen.Flow]]
	// shared holds the other flows.
	shared map[endpoints]*sharedFlow
	// changed holds the shared flows whose segments must be recomputed.
	changed map[*sharedFlow]struct{}
}

// A sharedFlow is a flow that several exporters report, or have reported.
type sharedFlow struct {
	flow segment.Flow
	rows []sharedRow
}

// A sharedRow is one exporter's row of a sharedFlow.
type sharedRow struct {
	row      *flowRow
	exporter *segment.Exporter
	// leaves is the row's segment, or nil. It is kept here too because a hub rebuilds a row from
	// an earlier version when late entries arrive.
	leaves *gen.Flow_Segment
}

func newSegments() *segments {
	return &segments{shared: map[endpoints]*sharedFlow{}, changed: map[*sharedFlow]struct{}{}}
}

// hasDestination reports whether a flow can have segments. It is false for the catch-all too.
func (e *endpoints) hasDestination() bool { return e.destinationLength.bits() > 0 }

// RowAdded indexes a new row by its endpoints.
func (s *segments) RowAdded(r *flowRow) {
	flow := r.Key.endpoints
	if !flow.hasDestination() {
		return
	}
	shared := s.shared[flow]
	if shared == nil {
		first := s.single.FindHash(flow.hash())
		if first == nil || first.Key.endpoints != flow {
			s.single.Add(flow.hash(), r)
			return
		}
		s.single.Remove(flow.hash(), first)
		shared = new(sharedFlow)
		shared.add(first)
		s.shared[flow] = shared
	}
	shared.add(r)
	s.changed[shared] = struct{}{}
}

// RowUpdated marks the row's flow as changed, if it is shared.
func (s *segments) RowUpdated(r *flowRow) {
	shared := s.shared[r.Key.endpoints]
	if shared == nil {
		return
	}
	if shared.index(r) < 0 { // the flow had too many exporters, and may have room now
		shared.add(r)
	}
	s.changed[shared] = struct{}{}
}

// RowExpired removes a row from the index.
func (s *segments) RowExpired(r *flowRow) {
	flow := r.Key.endpoints
	if !flow.hasDestination() {
		return
	}
	shared := s.shared[flow]
	if shared == nil {
		s.single.Remove(flow.hash(), r)
		return
	}
	shared.remove(r)
	s.changed[shared] = struct{}{}
	if len(shared.rows) == 0 {
		delete(s.shared, flow)
	}
}

// publish updates the segments of the flows that changed in the window that ends at end, and
// adds them to the window's evidence.
func (s *segments) publish(edits []tree.Edit, end int64, window *evidence.Window) []tree.Edit {
	samples := segment.Samples{}
	windowEnd := new(uint64(end))
	for shared := range s.changed {
		for i := range shared.rows {
			shared.rows[i].observe()
		}
		shared.flow.Update(end)
		for i := range shared.rows {
			r := &shared.rows[i]
			samples.Add(r.exporter)
			edits = r.publish(edits, windowEnd)
		}
	}
	clear(s.changed)
	window.Segments = samples.Evidence()
	return edits
}

func (f *sharedFlow) index(r *flowRow) int {
	return slices.IndexFunc(f.rows, func(other sharedRow) bool { return other.row == r })
}

// add adds a row, unless the flow has too many.
func (f *sharedFlow) add(r *flowRow) {
	if exporter := f.flow.Add(r.Value.Leaves.GetExporter()); exporter != nil {
		f.rows = append(f.rows, sharedRow{row: r, exporter: exporter})
	}
}

// remove removes a row, if the flow has it.
func (f *sharedFlow) remove(r *flowRow) {
	if i := f.index(r); i >= 0 {
		f.flow.Remove(f.rows[i].exporter)
		f.rows = slices.Delete(f.rows, i, i+1)
	}
}

// observe passes the row's latest delay and hop limit to its exporter.
func (r *sharedRow) observe() {
	row := r.row.Value.Leaves
	if row.Delay == nil || row.Delay.Mean == nil { // a segment is a difference of means
		r.exporter.Reset()
		return
	}
	if row.HopLimit != nil {
		r.exporter.SetHopLimit(*row.HopLimit)
	}
	r.exporter.Observe(segment.Report{
		WindowEnd: int64(row.Delay.GetWindowEnd()),
		Arrival:   int64(row.GetLastSeen()),
		Mean:      *row.Delay.Mean,
		Min:       row.Delay.GetMin(),
		Packets:   row.Delay.GetCount(),
	})
}

// publish gives the row its exporter's segment, if that was computed or removed.
func (r *sharedRow) publish(edits []tree.Edit, windowEnd *uint64) []tree.Edit {
	switch s, ok := r.exporter.Segment(); {
	case !ok:
		r.leaves = nil
	case s.Computed:
		r.leaves = &gen.Flow_Segment{AddedDelay: new(s.AddedDelay), LastComputed: windowEnd}
		if s.Upstream != "" {
			r.leaves.UpstreamExporter = new(s.Upstream)
		}
	}

	state := &r.row.Value
	if state.Leaves.Segment == r.leaves {
		return edits
	}
	// A row that was published in this window is not yet committed, and can be changed in
	// place. Any other needs a copy, and an edit of its own.
	if state.Published != int64(*windowEnd) {
		state.Leaves = new(*state.Leaves)
		edits = append(edits, tree.Edit{Identity: state.ID, Value: state.Leaves})
	}
	state.Leaves.Segment = r.leaves
	return edits
}
