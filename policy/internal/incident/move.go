package incident

import (
	"maps"
	"slices"
	"time"
)

// A move is one flow's change from a path with a link to one without it.
type move struct {
	from, to   *path
	at         time.Time
	hadOnePath bool
	// explained says that an open incident gave the reason for the move.
	explained bool
}

// moveWindows is by how many windows a link's traffic may show a move later than the flow does.
const moveWindows = 3

// changesLength reports whether the new path has another number of hops, which ECMP seldom causes.
func (m move) changesLength() bool { return len(m.from.hops) != len(m.to.hops) }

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
					m = move{from: old, to: t.replacement(), at: d.now, hadOnePath: len(t.previous) == 1}
				}
				m.explained = m.explained || d.isPartOfPathChange(f) || d.isRehash(f, m)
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

// isPartOfPathChange reports whether an open incident explains the moves of a flow: it is on a detour,
// returns from one, or takes the place of a flow that was.
func (d *Detector) isPartOfPathChange(f *flow) bool {
	hasIncident := func(link edgeKey) bool { return findCause(d.openAtEdge[link], causePathChange) != nil }
	return findCause(f.incidents, causePathChange) != nil ||
		slices.ContainsFunc(f.traced.latest, func(p *path) bool { return slices.ContainsFunc(p.links, hasIncident) })
}

// isRehash reports whether a move is between paths of equal length, and came when a link at one of their
// nodes failed or returned. Some routers then spread all their flows anew.
func (d *Detector) isRehash(f *flow, m move) bool {
	if m.changesLength() {
		return false
	}
	isNear := func(t time.Time) bool {
		return min(t.Sub(m.at).Abs(), t.Sub(f.traced.switchedAt).Abs()) <= moveWindows*d.settings.Window
	}
	for _, hop := range m.to.hops {
		if hop == nil || d.nodes[*hop] == nil {
			continue
		}
		for _, e := range d.nodes[*hop].edges() {
			in := findCause(d.openAtEdge[e.key], causePathChange)
			if in != nil && (isNear(in.Onset) || in.flowsReturned && isNear(in.lastEvidence)) {
				return true
			}
		}
	}
	return false
}

// unexplainedLeavers returns the flows that have left e for a reason that no incident gives.
func (d *Detector) unexplainedLeavers(e *edge) []*flow {
	var flows []*flow
	for f, m := range d.leavers[e] {
		if !m.explained && !d.isPartOfPathChange(f) && !d.isRehash(f, m) {
			flows = append(flows, f)
		}
	}
	slices.SortFunc(flows, compareFlows)
	return flows
}

// wasRerouted reports whether a flow's move is more than ECMP's choice for a new transport flow.
func (d *Detector) wasRerouted(f *flow, m move) bool {
	switched := m.at.Sub(f.traced.switchedAt) <= moveWindows*d.settings.Window
	return switched || m.hadOnePath && m.changesLength()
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
