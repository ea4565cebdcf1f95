package incident

import (
	"cmp"
	"maps"
	"slices"
)

// This file decides which flows an incident affects.

// assignFlows updates which flows the incidents at edges and nodes affect. It looks at all flows
// only in a window in which an incident opens, and otherwise at those that had samples.
func (d *Detector) assignFlows() {
	if d.status.open == 0 {
		return
	}
	flows := slices.Values(d.window.flows)
	if d.window.opened {
		flows = maps.Values(d.flows)
	}
	for f := range flows {
		if f.row != nil {
			d.assignFlow(f)
		}
	}
	for _, a := range d.risenAggregates() {
		slow := findCause(d.openAtNode[a.holder.node], causeNodeDelay)
		if slow == nil {
			continue
		}
		if f := d.flowOf(a); f != nil {
			slow.addFlow(f).excess = new(a.delay.Rise())
		}
	}
}

// assignFlow adds f to the incidents on its way, and takes it from those that it no longer meets.
func (d *Detector) assignFlow(f *flow) {
	var met []*incident
	for key := range d.edgesOf(f) {
		for _, in := range d.openAtEdge[key] {
			if in.Cause != causePathChange {
				met = append(met, in)
			}
		}
		if slow := findCause(d.openAtNode[key.From], causeNodeDelay); slow != nil {
			met = append(met, slow)
		}
		if traced := d.openTracedIncident(key); traced != nil {
			met = append(met, traced)
		}
	}
	if in := cmp.Or(d.incidentBeforeFirstExporter(f), d.tracedIncidentOf(f)); in != nil {
		met = append(met, in)
	}
	hasEdges := f.traced != nil || f.row.Segment != nil
	for _, in := range slices.Clone(f.incidents) {
		if hasEdges && in.Cause != causePathChange && in.Cause != causeDelay && !slices.Contains(met, in) {
			in.removeFlow(f)
		}
	}
	for _, in := range met {
		in.addFlow(f)
	}
	for _, in := range f.incidents {
		in.flows[f].update(f, in.Cause, d.now)
	}
}

// segmentsBeforeFirstExporter returns the segments that other flows measure into f's exporter, if that is
// the first to report f. The flow may come by one of them, from an encapsulating node that exports nothing.
func (d *Detector) segmentsBeforeFirstExporter(f *flow) []*edge {
	if !f.isAtFirstExporter() {
		return nil
	}
	if n := d.nodes[nodeKey{Exporter: f.row.GetExporter()}]; n != nil {
		return n.in
	}
	return nil
}

// incidentBeforeFirstExporter returns the incident of such a segment that has risen like f, or nil.
func (d *Detector) incidentBeforeFirstExporter(f *flow) *incident {
	for _, e := range d.segmentsBeforeFirstExporter(f) {
		in := cmp.Or(
			findCause(d.openAtEdge[e.key], causeSegmentDelay),
			findCause(d.openAtNode[e.key.From], causeNodeDelay))
		if in != nil && (in.flows[f] != nil || f.delay.Risen() && similar(f.delay.Rise(), e.delay.Rise())) {
			return in
		}
	}
	return nil
}
