package incident

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/ioam-gateway/ioam-gateway/gen"
	"github.com/ioam-gateway/ioam-gateway/internal/quantity"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
)

// An Explanation ties a threshold alert to the incidents.
type Explanation struct {
	// Incident is the id of the open incident that explains the alert, or "".
	Incident string
	// Expected says that there is no such incident yet, but that one may be about to open.
	Expected bool
}

// The causes that can explain an alert on each kind of leaf.
var (
	delayCauses   = []cause{causeLinkDelay, causeSegmentDelay, causeNodeDelay, causePathChange, causeDelay, causeClock}
	lossCauses    = []cause{causeLoss, causePathChange}
	trafficCauses = []cause{causePathChange}
)

// causesOf returns the causes that can move a leaf.
func causesOf(leaf *schema.Leaf) []cause {
	switch name := leaf.Path[len(leaf.Path)-1]; {
	case leaf.Path[0] == "sequence":
		return lossCauses
	case name == "path-changes" || name == "packets":
		return trafficCauses
	case name == "negative-samples":
		return []cause{causeClock}
	case name == "count" || leaf.Counter:
		return nil
	case leaf.Units == "nanoseconds" || leaf.Path[0] == "queue-depth" || leaf.Sibling("aggregator") != nil:
		return delayCauses
	}
	return nil
}

// surroundings are the places and the flow whose faults a row would show.
type surroundings struct {
	edges []edgeKey
	nodes []nodeKey
	flow  *flow // or nil
}

func (d *Detector) surroundingsOf(row *schema.Row, leaf *schema.Leaf) surroundings {
	var s surroundings
	switch v := row.Value.(type) {
	case *gen.Link:
		s.edges = []edgeKey{linkKey(v.GetNamespace(), v.GetFrom(), v.GetTo())}
	case *gen.Segment:
		s.edges = []edgeKey{segmentKey(v.GetFrom(), v.GetTo())}
	case *gen.Path:
		s.edges = d.pathOf(v.GetNamespace(), v.GetNodes()).links
	case *gen.Node:
		s.nodes = []nodeKey{{Namespace: v.GetNamespace(), ID: v.GetId()}}
	case *gen.Flow:
		s.flow = d.flows[row.Subject]
	case *gen.Flow_Aggregate:
		if quantity.UnitNamed(v.GetUnit()).Dimension == quantity.Time {
			s.flow = d.flows[row.ParentID().Subject]
			s.nodes = holderOf(v.GetNamespace(), v.NodeId)
		}
	case *gen.Path_Aggregate:
		if quantity.UnitNamed(v.GetUnit()).Dimension == quantity.Time {
			s.edges = d.pathOf(v.GetNamespace(), row.Key("nodes")).links
			s.nodes = holderOf(v.GetNamespace(), v.NodeId)
		}
	}
	if s.flow == nil || s.flow.row == nil {
		s.flow = nil
		return s
	}
	if segment, ok := s.flow.lastSegment(); ok && leaf.Path[0] == "segment" {
		return surroundings{edges: []edgeKey{segment}}
	}
	s.edges = slices.Collect(d.edgesOf(s.flow))
	return s
}

func holderOf(namespace uint16, id *uint64) []nodeKey {
	if id == nil {
		return nil
	}
	return []nodeKey{{Namespace: namespace, ID: *id}}
}

// Explain returns what the incidents say of an alert on a row's leaf, which began at since.
func (d *Detector) Explain(row *schema.Row, leaf *schema.Leaf, since time.Time) Explanation {
	causes := causesOf(leaf)
	if !d.settings.Enabled || causes == nil {
		return Explanation{}
	}
	s := d.surroundingsOf(row, leaf)
	patience := d.timeToDetect(s)
	candidates := slices.DeleteFunc(d.incidentsAround(s), func(in *incident) bool {
		// An alert that is much older than a fault has another reason.
		return !slices.Contains(causes, in.Cause) || since.Before(in.Onset.Add(-patience))
	})
	var rise float64
	if s.flow != nil && leaf.Path[0] == "delay" {
		rise = s.flow.delay.Excess()
	}
	if couldAdd(candidates, rise) {
		best := slices.MaxFunc(candidates, func(a, b *incident) int { return cmp.Compare(a.weight(), b.weight()) })
		return Explanation{Incident: best.ID}
	}
	return Explanation{Expected: d.now.Sub(since) < patience && d.isUnderSuspicion(s)}
}

// weight orders the incidents that could explain one alert: by the size of their change, with clocks
// last, as they hurt no traffic.
func (in *incident) weight() float64 {
	if in.Cause == causeClock {
		return -1
	}
	return math.Abs(in.Value - in.Baseline)
}

// incidentsAround returns the open incidents in some surroundings, each once.
func (d *Detector) incidentsAround(s surroundings) []*incident {
	if d.status.open == 0 {
		return nil
	}
	var all []*incident
	for _, key := range s.edges {
		all = append(all, d.openAtEdge[key]...)
		all = append(all, findCause(d.openAtNode[key.From], causeNodeDelay), d.openTracedIncident(key))
		for _, end := range []nodeKey{key.From, key.To} {
			// The offset of a clock on the way cancels out.
			if clock := findCause(d.openAtNode[end], causeClock); clock != nil && !s.passesThrough(end) {
				all = append(all, clock)
			}
		}
	}
	for _, key := range s.nodes {
		all = append(all, d.openAtNode[key]...)
		if n := d.nodes[key]; n != nil {
			for _, e := range n.out { // whose queues are in the node
				all = append(all, d.openAtEdge[e.key]...)
			}
		}
	}
	all = append(all, d.incidentsUpTo(s.flow)...)
	all = slices.DeleteFunc(all, func(in *incident) bool { return in == nil })
	slices.SortFunc(all, compareIncidents)
	return slices.Compact(all)
}

// passesThrough reports whether the edges both enter and leave a node.
func (s surroundings) passesThrough(n nodeKey) bool {
	return slices.ContainsFunc(s.edges, func(e edgeKey) bool { return e.To == n }) &&
		slices.ContainsFunc(s.edges, func(e edgeKey) bool { return e.From == n })
}

// timeToDetect returns how long after a fault's start its incident may take to open.
func (d *Detector) timeToDetect(s surroundings) time.Duration {
	const windows, exports = 8, 4
	longest := windows * d.settings.Window
	if s.flow != nil {
		longest = max(longest, exports*s.flow.delay.Interval())
	}
	for _, key := range s.edges {
		if e := d.edges[key]; e != nil {
			longest = max(longest, exports*e.delay.Interval())
		}
	}
	return longest
}

// isUnderSuspicion reports whether there is evidence of a fault around a row.
func (d *Detector) isUnderSuspicion(s surroundings) bool {
	for _, key := range s.edges {
		e := d.edges[key]
		if e != nil && (e.delay.Suspicion() > 0 || e.loss.run > 0 || e.from.clock.run+e.to.clock.run > 0) {
			return true
		}
	}
	for _, key := range s.nodes {
		if n := d.nodes[key]; n != nil && (n.transit.Suspicion() > 0 || n.dwell.at.Equal(d.now)) {
			return true
		}
	}
	if s.flow == nil {
		return false
	}
	// The window in which a fault begins can breach a threshold, and yet not move the flow's median.
	hasMoved := s.flow.traced != nil && d.now.Sub(s.flow.traced.movedAt) <= d.timeToDetect(s)
	delay := &s.flow.delay
	meanRose := delay.Ready() && float64(s.flow.row.Delay.GetMean()) > delay.Usual().Mean()+d.kinds.flow.MinRise
	return hasMoved || delay.Suspicion() > 0 || meanRose
}
