package incident

import (
	"slices"

	"github.com/ioam-gateway/ioam-gateway/policy/internal/baseline"
)

// Where routers export both traces and delay records, one fault shows in both. Nothing ties an exporter to a
// node id, so a rise in delay records is taken for a traced fault if the two are alike in start and size.

// tracedIncidentLike returns the open incident of a link or a node that has risen like b, or nil.
func (d *Detector) tracedIncidentLike(b *baseline.Baseline) *incident {
	for _, in := range d.tracedDelayIncidents() {
		if d.beganWith(in, b) && similar(b.Rise(), in.Value-in.Baseline) {
			return in
		}
	}
	return nil
}

// tracedDelayIncidents returns the open incidents of links and nodes, from a cache that is kept for one
// window. Links and nodes are diagnosed first, so the cache is complete.
func (d *Detector) tracedDelayIncidents() []*incident {
	if d.window.tracedDelays == nil {
		d.window.tracedDelays = new(slices.DeleteFunc(d.sortedIncidents(), func(in *incident) bool {
			isTraced := in.Cause == causeLinkDelay || in.Cause == causeNodeDelay && !in.Node.isExporter()
			return !in.Open || !isTraced
		}))
	}
	return *d.window.tracedDelays
}

// matchSegments updates the traced incident of each segment in the window.
func (d *Detector) matchSegments() {
	for _, e := range d.window.edges {
		if !e.key.isSegment() {
			continue
		}
		switch in := e.tracedIncident; {
		case e.delay.Suspicion() == 0:
			e.tracedIncident = nil
		case in == nil && len(d.openAtEdge[e.key]) == 0:
			e.tracedIncident = d.tracedIncidentLike(&e.delay)
		case in != nil && !in.Open && d.now.Sub(in.ChangedAt) > 3*e.delay.Interval():
			e.tracedIncident = nil // exports show a recovery later than traces do, but not this late
		}
	}
}

// openTracedIncident returns the open incident of a link or a node that explains a segment's rise, or nil.
func (d *Detector) openTracedIncident(key edgeKey) *incident {
	if e := d.edges[key]; e != nil && e.tracedIncident != nil && e.tracedIncident.Open {
		return e.tracedIncident
	}
	return nil
}

// mayBeTraced reports whether a link shows the first signs of the same rise as a segment.
func (d *Detector) mayBeTraced(segment *edge) bool {
	return slices.ContainsFunc(d.window.edges, func(e *edge) bool {
		return !e.key.isSegment() && e.delay.Risen() && !e.delay.Confirmed() && similar(e.rise(), segment.rise())
	})
}

// tracedIncidentOf returns the traced incident that explains the rise of a flow of delay records which has
// no segment to show it, or nil.
func (d *Detector) tracedIncidentOf(f *flow) *incident {
	if !f.isAtFirstExporter() {
		return nil
	}
	if in := findCause(f.incidents, causeLinkDelay); in != nil {
		return in
	}
	if !f.delay.Risen() {
		return nil
	}
	return d.tracedIncidentLike(&f.delay)
}
