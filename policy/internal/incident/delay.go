package incident

import (
	"fmt"
	"slices"
	"strings"

	"github.com/ioam-gateway/ioam-gateway/policy/internal/baseline"
)

// This file explains the edges that have risen: each by itself, unless node.go blames their node.

const (
	// togetherSuspicion is the evidence with which an exit counts as rising, once another is confirmed.
	togetherSuspicion = 0.3
	// similarRatio is how many times greater one rise may be than another, and still have the same cause.
	similarRatio = 2.2
	// maxDeferrals is for how many samples an edge's incident waits while its node's other exits may be rising.
	maxDeferrals = 2
	// slowerSamples is for how many samples in a row an exit of a slow node must stand out, to get an
	// incident of its own.
	slowerSamples = 4
)

func similar(a, b float64) bool { return a > 0 && b > 0 && max(a, b) <= similarRatio*min(a, b) }

func (d *Detector) diagnoseDelays() {
	var suspects []*node
	for _, e := range d.window.edges {
		if d.risenNow(&e.delay) {
			suspects = append(suspects, e.from)
		} else {
			e.deferrals = 0
			e.slowerRun = 0
		}
	}
	for _, n := range d.window.nodes {
		if d.risenNow(&n.transit) {
			suspects = append(suspects, n)
		}
	}
	suspects = append(suspects, d.gatherDwellEvidence()...)
	slices.SortFunc(suspects, compareNodes)
	suspects = slices.Compact(suspects)
	for _, n := range suspects {
		if !n.key.isExporter() {
			d.diagnoseNode(n)
		}
	}
	d.matchSegments()
	for _, n := range suspects {
		if n.key.isExporter() {
			d.diagnoseNode(n)
		}
	}
}

// isConfirmed reports whether an edge has enough evidence for an incident.
func (d *Detector) isConfirmed(e *edge) bool {
	return d.sampledNow(&e.delay) && e.delay.Confirmed() && e.rise() >= d.kindOf(e).MinRise && !d.couldBeWander(e)
}

// isPartOf reports whether a rise is great enough to be the fault of an open incident. A lesser one
// must be confirmed on its own, or else noise would keep the incident open.
func isPartOf(in *incident, rise float64) bool { return in != nil && rise >= (in.Value-in.Baseline)/4 }

// beganWith reports whether a rise began within three of its samples of an incident's start.
func (d *Detector) beganWith(in *incident, b *baseline.Baseline) bool {
	return b.Onset().Sub(in.Onset).Abs() <= 3*max(b.Interval(), d.settings.Window)
}

// clockAlternatives returns the nodes of e whose clock could have moved without another edge showing it.
func (d *Detector) clockAlternatives(e *edge) []*node {
	var nodes []*node
	for _, n := range []*node{e.from, e.to} {
		if !slices.ContainsFunc(n.edges(), func(other *edge) bool { return other != e && d.isFresh(other) }) {
			nodes = append(nodes, n)
		}
	}
	return nodes
}

// diagnoseEdge explains an edge that has risen while the other exits of its node have not.
func (d *Detector) diagnoseEdge(e *edge, exits []*edge) {
	if open := findCause(d.openAtEdge[e.key], e.key.delayCause()); open != nil {
		if isPartOf(open, e.delay.Excess()) && !e.delay.MayBeSpike() || e.delay.IsSteady() && d.isConfirmed(e) {
			d.reportEdge(e, exits)
		}
		return
	}
	if !d.isConfirmed(e) || d.joinReverse(e) {
		return
	}
	if e.deferrals < maxDeferrals && (d.othersMayRise(e, exits) || e.key.isSegment() && d.mayBeTraced(e)) {
		e.deferrals++
		return
	}
	d.reportEdge(e, exits)
}

// othersMayRise reports whether most of the other exits show the first signs of the same rise as e.
func (d *Detector) othersMayRise(e *edge, exits []*edge) bool {
	signs := 0
	for _, other := range exits {
		isLike := e.delay.Bursty() || similar(other.delay.Rise(), e.delay.Rise())
		if other != e && other.delay.Suspicion() > 0 && isLike {
			signs++
		}
	}
	return signs > 0 && 2*signs >= len(exits)-1
}

// joinReverse adds e to the incident of the opposite direction, if both rose alike and together.
func (d *Detector) joinReverse(e *edge) bool {
	reverse := d.edges[e.key.reverse()]
	open := findCause(d.openAtEdge[e.key.reverse()], e.key.delayCause())
	if open == nil || reverse == nil {
		return false
	}
	together := e.delay.Onset().Sub(open.Onset).Abs() <= 2*max(e.delay.Interval(), reverse.delay.Interval())
	bothBursty := e.delay.Bursty() && reverse.delay.Bursty()
	if !bothBursty && !(together && similar(e.delay.Rise(), reverse.delay.Rise())) {
		return false
	}
	d.attachEdge(open, e.key)
	return true
}

// rise returns the size of an edge's rise. Bursts miss some windows, so theirs is a mean.
func (e *edge) rise() float64 {
	if e.delay.Bursty() && !e.key.isSegment() {
		return e.delay.MeanExcess()
	}
	return e.delay.Rise()
}

func (d *Detector) reportEdge(e *edge, exits []*edge) {
	open := findCause(d.openAtEdge[e.key], e.key.delayCause())
	if open != nil && open.Edges[0] != e.key {
		open.reverseEvidence = d.now // the opposite direction describes the incident
		return
	}
	usual := e.delay.Usual().Mean()
	name := d.edgeText(e.key)
	text := fmt.Sprintf("%s adds %s more than its usual %s", name, formatDelay(e.rise()), formatDelay(usual))
	if e.delay.Bursty() && e.sample.Peak > 2*e.rise() {
		text += ", in bursts of up to " + formatDelay(e.sample.Peak) + ","
	}
	d.report(finding{
		cause: e.key.delayCause(), resource: e.key.resource(), edge: &e.key,
		onset: e.delay.Onset(), baseline: usual, value: usual + e.rise(),
		place: name, text: text, doubt: d.edgeDoubt(e, exits),
	})
}

// edgeDoubt returns a clause that names what else would give the same evidence as a slow edge, or "".
func (d *Detector) edgeDoubt(e *edge, exits []*edge) string {
	var others []string
	// If the node reports a transit delay, that has ruled it out.
	if len(exits) == 1 && !e.from.transit.Ready() {
		others = append(others, d.nodeText(e.key.From)+", which has no other measured exit")
	}
	if !e.delay.Bursty() && !e.delay.QueueChanged(&e.sample, d.kindOf(e)) {
		for _, n := range d.clockAlternatives(e) {
			others = append(others, "the clock of "+d.nodeText(n.key))
		}
	}
	if len(others) == 0 {
		return ""
	}
	return "it could also be " + strings.Join(others, ", or ")
}
