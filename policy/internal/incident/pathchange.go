package incident

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
)

// A link that falls silent is no incident, because its flows may have ended. Nor is a flow that takes
// another path, because ECMP does that. An incident is a link that has lost most of its traffic to
// flows that go on, by another way.

const (
	// minLeavers is how many flows must leave a link that falls silent for paths as long as before.
	// minPartialLeavers is how many must leave one that keeps some traffic.
	minLeavers        = 2
	minPartialLeavers = 3
	// minUnprovenLeavers takes their place if no flow can be shown to have been rerouted. Under ECMP a link
	// also falls silent when its few transport flows end, and others between the same hosts go on.
	minUnprovenLeavers = 10
	// minMissedPackets is how many packets a link must have missed, so that its silence is no chance.
	minMissedPackets = 10
	// leaverWindows is for how many of its windows a link remembers a flow that has left it.
	leaverWindows = 24
)

func (d *Detector) diagnosePathChanges() {
	d.noteMoves()
	for _, in := range d.openWithCause(causePathChange) {
		d.continuePathChange(in)
	}

	// The link that failed carried all the flows that moved, and so more than the links before and
	// after it. Its traffic is used, not its flows, because each shard of a fleet knows all of that.
	left := slices.SortedFunc(maps.Keys(d.leavers), func(a, b *edge) int {
		return cmp.Or(
			// A link that is silent comes before one that still has packets.
			cmp.Compare(min(d.emptyWindows(b), 1), min(d.emptyWindows(a), 1)),
			cmp.Compare(d.lostTraffic(b), d.lostTraffic(a)),
			compareEdges(a, b))
	})
	for _, e := range left {
		if leavers := d.unexplainedLeavers(e); d.hasLostFlows(e, leavers) && !d.mustWait(e, leavers, left) {
			d.openPathChange(e, leavers, left)
		}
	}
}

// lostTraffic returns the packets that a link has missed in the latest window, and those of the opposite
// direction if both are silent.
func (d *Detector) lostTraffic(e *edge) float64 {
	if e.seen.Equal(d.now) {
		return e.traffic.usual - float64(e.traffic.latest)
	}
	lost := e.traffic.usual
	if reverse := d.edges[e.key.reverse()]; reverse != nil && d.isSilent(reverse) {
		lost += reverse.traffic.usual
	}
	return lost
}

// hasLostFlows reports whether flows have left a link together.
func (d *Detector) hasLostFlows(e *edge, leavers []*flow) bool {
	if findCause(d.openAtEdge[e.key], causePathChange) != nil {
		return false
	}
	rerouted := 0
	anyDetour := false
	for _, f := range leavers {
		if m := d.leavers[e][f]; d.wasRerouted(f, m) {
			rerouted++
			anyDetour = anyDetour || m.changesLength()
		}
	}
	if e.seen.Before(d.now) && d.isSilent(e) {
		return anyDetour || rerouted > 0 && len(leavers) >= minLeavers || len(leavers) >= minUnprovenLeavers
	}
	const lowWindows = 4 // more than a silent link needs, so that one which has failed comes first
	return rerouted >= minPartialLeavers && e.traffic.lowRun >= lowWindows
}

// mustWait reports whether a link's flows have also left another that is about to count as silent, and
// that may be the one which has failed.
func (d *Detector) mustWait(e *edge, leavers []*flow, left []*edge) bool {
	const maxEmptyWindows = 4
	return d.emptyWindows(e) < maxEmptyWindows && slices.ContainsFunc(left, func(other *edge) bool {
		leftToo := func(f *flow) bool { return d.leavers[other][f].from != nil }
		return other.seen.Before(d.now) && !d.isSilent(other) && slices.ContainsFunc(leavers, leftToo)
	})
}

// openPathChange opens the incident of a link that flows have left. left has all such links.
func (d *Detector) openPathChange(e *edge, leavers []*flow, left []*edge) {
	detour := d.commonestMove(e, leavers)
	before, after := d.pathDelay(detour.from), d.pathDelay(detour.to)
	text := fmt.Sprintf("left %s for %s", d.edgeText(e.key), d.hopsText(detour.diverging()))
	switch {
	case math.IsNaN(after - before):
		before, after = 0, 0
	case after >= before:
		text += ", which adds " + formatDelay(after-before)
	default:
		text += ", which saves " + formatDelay(before-after)
	}
	in := d.report(finding{
		cause: causePathChange, resource: e.key.resource(), edge: &e.key,
		onset: detour.at, baseline: before, value: after,
		place: d.edgeText(e.key), text: text, doubt: d.pathChangeDoubt(e, leavers, left),
	})
	if in == nil {
		return
	}
	in.Detour = detour.to.links
	d.attachEdge(in, e.key.reverse())
	for _, n := range []*node{e.from, e.to} {
		if d.hasFailed(n) {
			for _, other := range n.edges() {
				d.attachEdge(in, other.key)
			}
		}
	}
	d.continuePathChange(in)
}

// hasFailed reports whether all of a node's links have fallen silent.
func (d *Detector) hasFailed(n *node) bool {
	busy := func(e *edge) bool { return e.seen.Equal(d.now) }
	return len(n.in) > 0 && len(n.out) > 0 && !slices.ContainsFunc(n.edges(), busy)
}

// continuePathChange adds the flows that have left an incident's links, and notes whether they are still away.
func (d *Detector) continuePathChange(in *incident) {
	for _, key := range in.Edges {
		e := d.edges[key]
		if e == nil {
			continue
		}
		e.traffic.frozen = true
		for f := range d.leavers[e] {
			in.addFlow(f).update(f, causePathChange, d.now)
		}
	}
	failed := d.edges[in.Edges[0]]
	if failed == nil {
		return
	}
	hasReturned := func(f *flow) bool { return f.seen == d.now.UnixNano() && crossesAny(f.traced.latest, failed.key) }
	hasTraffic := func(key edgeKey) bool { return d.edges[key] != nil && d.edges[key].seen.Equal(d.now) }
	switch {
	case failed.seen.Equal(d.now) && (!d.isLow(failed) || anyKey(in.flows, hasReturned)):
		in.lastSample = d.now
		in.flowsReturned = true
	case in.flowsReturned && !d.isSilent(failed):
		// A link with little traffic has empty windows.
	case len(in.flows) == 0 && slices.ContainsFunc(in.Detour, hasTraffic),
		anyKey(in.flows, func(f *flow) bool { return f.seen == d.now.UnixNano() }):
		in.flowsReturned = false
		in.lastSample = d.now
		in.lastEvidence = d.now
	}
}

func anyKey(flows map[*flow]*impact, matches func(*flow) bool) bool {
	for f := range flows {
		if matches(f) {
			return true
		}
	}
	return false
}

// pathDelay returns the sum of a path's links' delays, or NaN if one has none. The offsets of the
// clocks on the way cancel out.
func (d *Detector) pathDelay(p *path) float64 {
	if len(p.links) != len(p.hops)-1 {
		return math.NaN()
	}
	var sum float64
	for _, link := range p.links {
		switch e := d.edges[link]; {
		case e != nil && e.delay.Ready():
			sum += e.delay.Usual().Mean()
		case e != nil && !e.sampledAt.IsZero():
			sum += e.correctedSample().Mean()
		default:
			return math.NaN()
		}
	}
	return sum
}

// pathChangeDoubt returns a clause that names the other places whose failure would have moved the
// same flows, or "".
func (d *Detector) pathChangeDoubt(e *edge, leavers []*flow, left []*edge) string {
	var others []string
	for _, other := range left {
		leftToo := func(f *flow) bool { return d.leavers[other][f].from != nil }
		if other != e && d.isSilent(other) && !slices.ContainsFunc(leavers, func(f *flow) bool { return !leftToo(f) }) {
			others = append(others, d.edgeText(other.key))
		}
	}
	for _, n := range []*node{e.from, e.to} {
		if d.hasFailed(n) {
			others = append(others, d.nodeText(n.key)+", all of whose links are silent")
		}
	}
	if len(others) == 0 {
		return ""
	}
	return "the fault could also be in " + strings.Join(others, " or ")
}
