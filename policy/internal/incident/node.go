package incident

import (
	"cmp"
	"fmt"
	"slices"
	"time"
)

// This file explains the rises that are a node's fault.

// diagnoseNode explains the rises in a node and on its exits.
func (d *Detector) diagnoseNode(n *node) {
	exits := slices.DeleteFunc(slices.Clone(n.out), func(e *edge) bool {
		return !d.isFresh(e) || e.tracedIncident != nil
	})
	open := findCause(d.openAtNode[n.key], causeNodeDelay)
	own, nodeRose := d.nodeRise(n, open)

	switch {
	case d.exitsRiseTogether(exits, open):
		d.reportSlowExits(n, exits)
		d.reportSlowerExits(exits)
	case nodeRose && d.nodeRiseExplains(own, exits):
		d.reportNodeDelay(n, own, exits)
	case open != nil && d.now.Sub(open.lastEvidence) <= slowerSamples*d.settings.Window:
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
		return cmp.Compare(d.currentSuspicion(a), d.currentSuspicion(b))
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

// currentSuspicion returns the evidence that an edge has risen, or 0 if it is not risen now.
func (d *Detector) currentSuspicion(e *edge) float64 {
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
	slowRises := slices.DeleteFunc(rises, func(r float64) bool { return r < rise/5 })
	share := "all"
	if len(slowRises) < len(exits) {
		share = fmt.Sprint(len(slowRises), " of")
	}
	text := fmt.Sprintf("%s adds %s more than usual on %s its %d exits", name, formatDelay(rise), share, len(exits))
	if !widened && !slices.ContainsFunc(n.in, d.isFresh) {
		text += ", or its clock stepped back,"
	}
	slow := d.report(finding{
		cause: causeNodeDelay, resource: n.key.resource(), node: &n.key,
		onset: onset, value: rise, place: name, text: text,
	})
	for _, e := range exits {
		switch own := findCause(d.openAtEdge[e.key], e.key.delayCause()); {
		case own == nil || slow == nil || !slow.isNew:
		case own.Edges[0] == e.key:
			d.close(own, fmt.Sprintf("%s is part of a fault of %s, incident %s", own.Place, name, slow.ID))
		default:
			d.detachEdge(own, e.key)
		}
	}
}

// reportSlowerExits gives an incident of its own to an exit that has risen far more than the rest of
// a slow node's exits.
func (d *Detector) reportSlowerExits(exits []*edge) {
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
			e.slowerRun = 0
		case e.slowerRun < slowerSamples:
			e.slowerRun++
		default:
			d.reportEdge(e, exits)
		}
	}
}

// A nodeRise is a rise that a node reports of itself.
type nodeRise struct {
	// what completes "the ... of node N".
	what        string
	usual, rise float64
	onset       time.Time
}

// nodeRise returns the rise of a node's transit delay, or else of the MAX aggregates that it holds.
// The rise must be confirmed unless it is part of the open incident, which may be nil.
func (d *Detector) nodeRise(n *node, open *incident) (nodeRise, bool) {
	t := &n.transit
	confirmed := t.Confirmed() && t.Rise() >= d.kinds.transit.MinRise
	if d.risenNow(t) && (confirmed || isPartOf(open, t.Excess())) {
		return nodeRise{what: "transit delay", usual: t.Usual().Mean(), rise: t.Rise(), onset: t.Onset()}, true
	}
	if w := &n.dwell; w.at.Equal(d.now) && w.risen > 0 && (isPartOf(open, w.greatest.rise) || w.confirmed()) {
		return w.greatest, true
	}
	return nodeRise{}, false
}

// nodeRiseExplains reports whether to blame a node for a rise of its own. A node's delay includes
// its egress queues, so a queue on one of several exits raises it too, and is then the narrower cause.
func (d *Detector) nodeRiseExplains(own nodeRise, exits []*edge) bool {
	if len(exits) == 1 {
		e := exits[0]
		hasOwnIncident := findCause(d.openAtEdge[e.key], causeLinkDelay) != nil
		// Packets that end at the node dilute its rise, unless they have been slowed too. Bursts are a queue's.
		slowsAll := own.rise >= 0.85*e.rise() && !e.delay.Bursty()
		return !hasOwnIncident && (e.delay.Suspicion() == 0 || slowsAll)
	}
	return !slices.ContainsFunc(exits, func(e *edge) bool {
		return e.delay.Suspicion() > 0 || e.delay.MeanExcess() > own.rise/2 ||
			findCause(d.openAtEdge[e.key], causeLinkDelay) != nil
	})
}

func (d *Detector) reportNodeDelay(n *node, own nodeRise, exits []*edge) {
	var doubt string
	if len(exits) == 1 && exits[0].delay.Suspicion() > 0 {
		doubt = "it could also be the queue of " + d.edgeText(exits[0].key) + ", its only measured exit"
	}
	name := d.nodeText(n.key)
	d.report(finding{
		cause: causeNodeDelay, resource: n.key.resource(), node: &n.key,
		onset: own.onset, baseline: own.usual, value: own.usual + own.rise, place: name, doubt: doubt,
		text: fmt.Sprintf("the %s of %s is %s more than the usual %s",
			own.what, name, formatDelay(own.rise), formatDelay(own.usual)),
	})
}
