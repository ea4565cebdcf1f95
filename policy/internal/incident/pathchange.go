package incident

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"time"
)

// A link that falls silent is no incident, because its flows may have ended. Nor is a flow that takes
// another path, because ECMP does that. An incident is a link that has lost most of its traffic to
// flows that go on, by another way.

const (
	// minLeavers is how many flows must leave a link that falls silent, and minPartialLeavers how many
	// must leave one that keeps some traffic.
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

// traffic follows how many packets cross a link.
type traffic struct {
	// usual is a moving average of the packets in a window, which stands still while the link is drained.
	usual float64
	// windows counts those that had packets, up to what is needed to trust usual.
	windows int
	// latest is the packets in the latest window that had any.
	latest uint64
	// lowRun counts the windows in a row, up to the latest that had packets, with under half of usual.
	lowRun int
	// frozen says that an open incident needs usual to stay as it is.
	frozen bool
}

const trafficWarmUp = 20

// add takes a window that had packets, which came a time gap after the last such window.
func (t *traffic) add(packets uint64, gap, window time.Duration) {
	t.latest = packets
	t.windows = min(t.windows+1, trafficWarmUp)
	if float64(packets) < t.usual/2 {
		t.lowRun++
	} else {
		t.lowRun = 0
	}
	if !t.frozen {
		rate := float64(packets) / max(1, float64(gap)/float64(window))
		t.usual += (rate - t.usual) / float64(t.windows)
	}
}

// emptyWindows returns how many windows have passed since packets last crossed e.
func (d *Detector) emptyWindows(e *edge) int {
	return int(d.now.Sub(e.seen).Round(d.settings.Window) / d.settings.Window)
}

// isLow reports whether e has had under half its usual traffic in the latest window.
func (d *Detector) isLow(e *edge) bool {
	return e.traffic.windows >= trafficWarmUp && (e.seen.Before(d.now) || e.traffic.lowRun > 0)
}

// isSilent reports whether e has had no packets for too long to be chance.
func (d *Detector) isSilent(e *edge) bool {
	empty := d.emptyWindows(e)
	return e.traffic.windows >= trafficWarmUp && empty >= 2 && float64(empty)*e.traffic.usual >= minMissedPackets
}

// A move is one flow's change from a path with a link to one without it.
type move struct {
	from, to *path
	at       time.Time
	// pinned says that the flow had only one path.
	pinned bool
	// explained says that an open incident gave the reason for the move.
	explained bool
}

// noteMoves records, for each link that has little traffic, the flows that went another way.
func (d *Detector) noteMoves() {
	for _, f := range d.window.flows {
		t := f.traced
		if t == nil {
			continue
		}
		for _, old := range t.previous {
			if slices.Contains(t.latest, old) {
				continue
			}
			for _, link := range old.links {
				e := d.edges[link]
				if e == nil || !d.isLow(e) || crossesAny(t.latest, link) {
					continue
				}
				if slices.ContainsFunc(t.latest, func(p *path) bool { return d.isSameRoute(old, p) }) {
					break
				}
				if d.leavers[e] == nil {
					d.leavers[e] = map[*flow]move{}
				}
				m, known := d.leavers[e][f]
				if !known {
					m = move{from: old, to: t.replacement(), at: d.now, pinned: len(t.previous) == 1}
				}
				m.explained = m.explained || d.isPartOfPathChange(f) || d.isRehash(m)
				d.leavers[e][f] = m
			}
		}
	}
	for e, leavers := range d.leavers {
		maps.DeleteFunc(leavers, func(f *flow, m move) bool {
			return crossesAny(f.traced.latest, e.key) || d.now.Sub(m.at) > leaverWindows*d.settings.Window
		})
		if len(leavers) == 0 || !d.isLow(e) {
			delete(d.leavers, e)
		}
	}
}

// replacement returns the path of the latest window that is likeliest to have replaced an old one.
func (t *tracedFlow) replacement() *path {
	for _, p := range t.latest {
		if !slices.Contains(t.previous, p) {
			return p
		}
	}
	return t.latest[0]
}

func (d *Detector) diagnosePathChanges() {
	d.noteMoves()
	for _, in := range d.openWithCause(causePathChange) {
		d.continuePathChange(in)
	}

	// The link that failed carried all the flows that moved, and so more than the links before and
	// after it. Its traffic is used, not its flows, because each shard of a fleet knows all of that.
	drained := slices.SortedFunc(maps.Keys(d.leavers), func(a, b *edge) int {
		return cmp.Or(cmp.Compare(d.lostTraffic(b), d.lostTraffic(a)), compareEdges(a, b))
	})
	for _, e := range drained {
		if leavers := d.unexplainedLeavers(e); d.isDrained(e, leavers) {
			d.openPathChange(e, leavers, drained)
		}
	}
}

// lostTraffic orders links by how likely they are to have failed: silent ones first, and among those
// by their usual traffic in both directions.
func (d *Detector) lostTraffic(e *edge) float64 {
	if e.seen.Equal(d.now) {
		return -1 / (1 + e.traffic.usual - float64(e.traffic.latest))
	}
	lost := e.traffic.usual
	if reverse := d.edges[e.key.reverse()]; reverse != nil && d.isSilent(reverse) {
		lost += reverse.traffic.usual
	}
	return lost
}

// isPartOfPathChange reports whether an open incident explains the moves of a flow: it is on a detour,
// returns from one, or takes the place of a flow that was.
func (d *Detector) isPartOfPathChange(f *flow) bool {
	hasIncident := func(link edgeKey) bool { return findCause(d.openAtEdge[link], causePathChange) != nil }
	return findCause(f.incidents, causePathChange) != nil ||
		slices.ContainsFunc(f.traced.latest, func(p *path) bool { return slices.ContainsFunc(p.links, hasIncident) })
}

// isRehash reports whether a move is between paths of equal length, at a node that has lost an exit.
// Some routers then spread all their flows anew.
func (d *Detector) isRehash(m move) bool {
	fork := m.diverging()[0]
	if fork == nil || d.nodes[*fork] == nil || len(m.from.hops) != len(m.to.hops) {
		return false
	}
	return slices.ContainsFunc(d.nodes[*fork].out, func(e *edge) bool {
		return findCause(d.openAtEdge[e.key], causePathChange) != nil
	})
}

// unexplainedLeavers returns the flows that have left e for a reason that no incident gives.
func (d *Detector) unexplainedLeavers(e *edge) []*flow {
	var flows []*flow
	for f, m := range d.leavers[e] {
		if !m.explained && !d.isPartOfPathChange(f) && !d.isRehash(m) {
			flows = append(flows, f)
		}
	}
	slices.SortFunc(flows, compareFlows)
	return flows
}

// wasRerouted reports whether a flow's move is more than ECMP's choice for a new transport flow.
func (d *Detector) wasRerouted(f *flow, m move) bool {
	const windows = 3 // by which a link's traffic may show the move later than the flow does
	switched := m.at.Sub(f.traced.switchedAt) <= windows*d.settings.Window
	return switched || m.pinned && len(m.from.hops) != len(m.to.hops)
}

// isDrained reports whether flows have left a link together.
func (d *Detector) isDrained(e *edge, leavers []*flow) bool {
	if findCause(d.openAtEdge[e.key], causePathChange) != nil {
		return false
	}
	rerouted := 0
	for _, f := range leavers {
		if d.wasRerouted(f, d.leavers[e][f]) {
			rerouted++
		}
	}
	if e.seen.Before(d.now) && d.isSilent(e) {
		return rerouted > 0 && len(leavers) >= minLeavers || len(leavers) >= minUnprovenLeavers
	}
	const lowWindows = 4 // more than a silent link needs, so that one which has failed comes first
	return rerouted >= minPartialLeavers && e.traffic.lowRun >= lowWindows
}

// openPathChange opens the incident of a link that flows have left. drained has all such links.
func (d *Detector) openPathChange(e *edge, leavers []*flow, drained []*edge) {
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
		place: d.edgeText(e.key), text: text, doubt: d.pathChangeDoubt(e, leavers, drained),
	})
	if in == nil {
		return
	}
	in.Detour = detour.to.links
	d.addEdge(in, e.key.reverse())
	for _, n := range []*node{e.from, e.to} {
		if d.hasFailed(n) {
			for _, other := range n.edges() {
				d.addEdge(in, other.key)
			}
		}
	}
	d.continuePathChange(in)
}

// hasFailed reports whether all of a node's links have fallen silent, and it has more than a chain's.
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
		in.recovered = true
	case in.recovered && !d.isSilent(failed):
		// A link with little traffic has empty windows.
	case len(in.flows) == 0 && slices.ContainsFunc(in.Detour, hasTraffic),
		anyKey(in.flows, func(f *flow) bool { return f.seen == d.now.UnixNano() }):
		in.recovered = false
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

// commonestMove returns the move of a flow that took the detour which most of the leavers took.
func (d *Detector) commonestMove(e *edge, leavers []*flow) move {
	counts := map[string]int{}
	var best move
	var bestCount int
	first := d.now
	for _, f := range leavers {
		m := d.leavers[e][f]
		detour := d.hopsText(m.diverging())
		counts[detour]++
		if counts[detour] > bestCount {
			best = m
			bestCount = counts[detour]
		}
		if m.at.Before(first) {
			first = m.at
		}
	}
	best.at = first
	return best
}

// diverging returns the hops of the new path from where it leaves the old one to where it joins it again.
func (m move) diverging() []*nodeKey {
	old, hops := m.from.hops, m.to.hops
	same := func(a, b *nodeKey) bool { return a != nil && b != nil && *a == *b }
	for len(old) > 2 && len(hops) > 2 && same(old[1], hops[1]) {
		old, hops = old[1:], hops[1:]
	}
	for len(old) > 2 && len(hops) > 2 && same(old[len(old)-2], hops[len(hops)-2]) {
		old, hops = old[:len(old)-1], hops[:len(hops)-1]
	}
	return hops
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
func (d *Detector) pathChangeDoubt(e *edge, leavers []*flow, drained []*edge) string {
	var others []string
	for _, other := range drained {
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
