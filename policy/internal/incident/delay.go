package incident

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"
)

// This file explains the edges that have risen: each by itself, or all of a node's exits by the node.

const (
	// togetherSuspicion is the evidence with which an exit counts as rising, once another is confirmed.
	togetherSuspicion = 0.3
	// similarRatio is how many times greater one rise may be than another, and still have the same cause.
	similarRatio = 2.2
	// maxDeferrals is for how many samples an edge's incident waits while its node's other exits may be rising.
	maxDeferrals = 2
	// outlierSamples is for how many samples in a row an exit of a slow node must stand out, to get an
	// incident of its own.
	outlierSamples = 4
)

func similar(a, b float64) bool { return a > 0 && b > 0 && max(a, b) <= similarRatio*min(a, b) }

func (d *Detector) diagnoseDelays() {
	var suspects []*node
	for _, e := range d.window.edges {
		if d.risenNow(&e.delay) {
			suspects = append(suspects, e.from)
		} else {
			e.deferrals = 0
			e.outlierRun = 0
		}
	}
	for _, n := range d.window.nodes {
		if d.risenNow(&n.transit) {
			suspects = append(suspects, n)
		}
	}
	suspects = append(suspects, d.gatherDwellEvidence()...)
	slices.SortFunc(suspects, compareNodes)
	for _, n := range slices.Compact(suspects) {
		d.diagnoseNode(n)
	}
}

// diagnoseNode explains the rises in a node and on its exits.
func (d *Detector) diagnoseNode(n *node) {
	exits := slices.DeleteFunc(slices.Clone(n.out), func(e *edge) bool { return !d.isFresh(e) })
	open := findCause(d.openAtNode[n.key], causeNodeDelay)
	inner, innerRose := d.innerRise(n, open)

	switch {
	case d.exitsRiseTogether(exits, open):
		d.reportSlowExits(n, exits)
		d.reportOutliers(exits)
	case innerRose && d.innerRiseExplains(inner, exits):
		d.reportNodeDelay(n, inner, exits)
	case open != nil && d.now.Sub(open.lastEvidence) <= outlierSamples*d.settings.Window:
		// The exits of a slow node recover in different windows. Wait before blaming those that are last.
	default:
		for _, e := range exits {
			if d.risenNow(&e.delay) {
				d.diagnoseEdge(e, exits)
			}
		}
	}
}

// exitsRiseTogether reports whether a node's exits have one cause. It asks less if the node has an
// open incident, because an exit can then miss a window without being healthy.
func (d *Detector) exitsRiseTogether(exits []*edge, open *incident) bool {
	if len(exits) < 2 {
		return false
	}
	lead := slices.MaxFunc(exits, func(a, b *edge) int {
		return cmp.Compare(d.leadership(a), d.leadership(b))
	})
	if !d.risenNow(&lead.delay) || !isPartOf(open, lead.delay.Excess()) && !d.isConfirmed(lead) {
		return false
	}
	rising, withOwnIncident := 0, 0
	for _, e := range exits {
		if d.risesWith(e, lead) {
			rising++
		}
		if findCause(d.openAtEdge[e.key], e.key.delayCause()) != nil {
			withOwnIncident++
		}
	}
	switch {
	case open != nil:
		return rising >= 2 && 2*rising >= len(exits)
	case len(exits) > 2:
		return 5*rising >= 4*len(exits) // one exit in five may be too quiet to show it
	}
	// Two faults on two exits are as few causes as they seem, unless they are alike in size and start.
	a, b := &exits[0].delay, &exits[1].delay
	alike := lead.delay.Bursty() || similar(a.MeanExcess(), b.MeanExcess()) || similar(a.Rise(), b.Rise())
	return rising == 2 && withOwnIncident == 0 && alike
}

// leadership orders a node's exits by how sure it is that they are risen now.
func (d *Detector) leadership(e *edge) float64 {
	if !d.risenNow(&e.delay) {
		return 0
	}
	return e.delay.Suspicion()
}

// risesWith reports whether e has risen like lead. A fault that creeps in leaves the bands of a
// node's exits at different times, so an exit's distance from its baseline also counts.
func (d *Detector) risesWith(e, lead *edge) bool {
	excess := e.delay.MeanExcess()
	return e.delay.Suspicion() >= togetherSuspicion && (lead.delay.Bursty() || excess >= lead.delay.MeanExcess()/5) ||
		excess >= max(lead.delay.MeanExcess()/2, 5*d.kinds.link.MinRise)
}

// isConfirmed reports whether an edge has enough evidence for an incident.
func (d *Detector) isConfirmed(e *edge) bool {
	return d.sampledNow(&e.delay) && e.delay.Confirmed() && e.rise() >= d.kindOf(e).MinRise && !d.couldBeWander(e)
}

// isPartOf reports whether a rise is great enough to be the fault of an open incident. A lesser one
// must be confirmed on its own, or else noise would keep the incident open.
func isPartOf(in *incident, rise float64) bool { return in != nil && rise >= (in.Value-in.Baseline)/4 }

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

func (d *Detector) reportSlowExits(n *node, exits []*edge) {
	var rises []float64
	onset := d.now
	widened := false
	for _, e := range exits {
		rises = append(rises, e.rise())
		if e.delay.Suspicion() > 0 && e.delay.Onset().Before(onset) {
			onset = e.delay.Onset()
		}
		widened = widened || e.delay.Bursty() || e.delay.QueueChanged(&e.sample, d.kindOf(e))
	}
	rise := median(rises)
	name := d.nodeText(n.key)
	text := fmt.Sprintf("%s adds %s more than usual on all its %d exits", name, formatDelay(rise), len(exits))
	if !widened && !slices.ContainsFunc(n.in, d.isFresh) {
		text += ", or its clock stepped back,"
	}
	slow := d.report(finding{
		cause: causeNodeDelay, resource: n.key.resource(), node: &n.key,
		onset: onset, value: rise, place: name, text: text,
	})
	for _, e := range exits {
		if own := findCause(d.openAtEdge[e.key], e.key.delayCause()); own != nil && slow != nil && slow.isNew {
			d.close(own, fmt.Sprintf("%s is part of a fault of %s, incident %s", own.Place, name, slow.ID))
		}
	}
}

// reportOutliers gives an incident of its own to an exit that has risen far more than the rest of
// a slow node's exits.
func (d *Detector) reportOutliers(exits []*edge) {
	var rises []float64
	for _, e := range exits {
		rises = append(rises, e.delay.MeanExcess())
	}
	slices.Sort(rises)
	typical := rises[(len(rises)-1)/2]
	for _, e := range exits {
		switch {
		case !d.risenNow(&e.delay):
		case e.delay.Bursty() || e.delay.MeanExcess() <= similarRatio*typical || e.delay.Rise() <= similarRatio*typical:
			e.outlierRun = 0
		case e.outlierRun < outlierSamples:
			e.outlierRun++
		default:
			d.reportEdge(e, exits)
		}
	}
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
	if e.deferrals < maxDeferrals && d.othersMayRise(e, exits) {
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
	d.addEdge(open, e.key)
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
		open.lastEvidence = d.now // the opposite direction describes the incident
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
	// If the node reports a transit delay, that has cleared it.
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

// An innerRise is a rise that a node reports of itself.
type innerRise struct {
	// what completes "the ... of node N".
	what        string
	usual, rise float64
	onset       time.Time
}

// innerRise returns the rise of a node's transit delay, or else of the MAX aggregates that it holds.
// The rise must be confirmed unless it is part of the open incident, which may be nil.
func (d *Detector) innerRise(n *node, open *incident) (innerRise, bool) {
	if t := &n.transit; d.risenNow(t) && (isPartOf(open, t.Excess()) || t.Confirmed() && t.Rise() >= d.kinds.transit.MinRise) {
		return innerRise{what: "transit delay", usual: t.Usual().Mean(), rise: t.Rise(), onset: t.Onset()}, true
	}
	if w := &n.dwell; w.at.Equal(d.now) && w.risen > 0 && (isPartOf(open, w.greatest.rise) || w.confirmed()) {
		return w.greatest, true
	}
	return innerRise{}, false
}

// innerRiseExplains reports whether to blame a node for a rise of its own. A node's delay includes
// its egress queues, so a queue on one of several exits raises it too, and is then the narrower cause.
func (d *Detector) innerRiseExplains(inner innerRise, exits []*edge) bool {
	if len(exits) == 1 {
		e := exits[0]
		hasOwnIncident := findCause(d.openAtEdge[e.key], causeLinkDelay) != nil
		// Packets that end at the node dilute its rise, unless they have been slowed too.
		return !hasOwnIncident && (e.delay.Suspicion() == 0 || inner.rise >= 0.85*e.rise())
	}
	return !slices.ContainsFunc(exits, func(e *edge) bool {
		return e.delay.Suspicion() > 0 || e.delay.MeanExcess() > inner.rise/2 ||
			findCause(d.openAtEdge[e.key], causeLinkDelay) != nil
	})
}

func (d *Detector) reportNodeDelay(n *node, inner innerRise, exits []*edge) {
	var doubt string
	if len(exits) == 1 && exits[0].delay.Suspicion() > 0 {
		doubt = "it could also be the queue of " + d.edgeText(exits[0].key) + ", its only measured exit"
	}
	name := d.nodeText(n.key)
	d.report(finding{
		cause: causeNodeDelay, resource: n.key.resource(), node: &n.key,
		onset: inner.onset, baseline: inner.usual, value: inner.usual + inner.rise, place: name, doubt: doubt,
		text: fmt.Sprintf("the %s of %s is %s more than the usual %s",
			inner.what, name, formatDelay(inner.rise), formatDelay(inner.usual)),
	})
}
