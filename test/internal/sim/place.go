package sim

import (
	"cmp"
	"errors"
	"slices"
	"time"
)

// minFaultRate is the fewest packets a second at a fault's place: 20 in a window of 5 s.
const minFaultRate = 4

// errNoPlace means that a network has no place that suits the scenario's fault.
var errNoPlace = errors.New("no place suits the fault")

// isBusy reports whether flows have enough packets to show a fault.
func (b *builder) isBusy(flows []*flow) bool { return b.steadyRate(flows) >= minFaultRate }

func (b *builder) isBusyLink(l *link) bool { return b.isBusy(b.flowsCrossing(l)) }

// chooseLink returns a busy link that suits. One time in four it is the one with fewest packets.
func (b *builder) chooseLink(suits func(*link) bool) (*link, error) {
	links := slices.DeleteFunc(shuffled(b.random, b.links), func(l *link) bool { return !b.isBusyLink(l) })
	rate := func(l *link) float64 { return b.steadyRate(b.flowsCrossing(l)) }
	if b.random.chance(0.25) {
		slices.SortFunc(links, func(x, y *link) int { return cmp.Compare(rate(x), rate(y)) })
	}
	i := slices.IndexFunc(links, suits)
	if i < 0 {
		return nil, errNoPlace
	}
	l := links[i]
	b.describe("link %s is %v long, with %d transport flows and %.1f packets a second",
		l.name(), l.propagation.Round(time.Microsecond), len(b.flowsCrossing(l)), rate(l))
	return l, nil
}

// chooseNode returns a node that suits.
func (b *builder) chooseNode(suits func(*node) bool) (*node, error) {
	nodes := shuffled(b.random, b.nodes)
	i := slices.IndexFunc(nodes, suits)
	if i < 0 {
		return nil, errNoPlace
	}
	n := nodes[i]
	var exits []string
	for _, l := range n.exits {
		if len(b.flowsCrossing(l)) > 0 {
			exits = append(exits, l.name())
		}
	}
	b.describe("node %d has %.1f packets a second, and uses the exits %q",
		n.id, b.steadyRate(b.flowsVisiting(n)), exits)
	return n, nil
}

func anyLink(*link) bool { return true }

func isLongFibre(l *link) bool { return l.propagation >= minLongFibre }

func isUplink(l *link) bool { return !l.to.hasHosts }

// isShortOnLongPaths reports whether l is under 1 ms, and most of its packets also cross a long fibre.
func (b *builder) isShortOnLongPaths(l *link) bool {
	flows := b.flowsCrossing(l)
	long := flowsWhere(flows, func(f *flow) bool { return slices.ContainsFunc(f.path, isLongFibre) })
	return l.propagation < time.Millisecond && totalRate(long) > totalRate(flows)/2
}

func (b *builder) isBusyBothWays(l *link) bool { return b.isBusyLink(l) && b.isBusyLink(l.reverse) }

func (b *builder) hasTwoBusyExits(n *node) bool {
	first := slices.IndexFunc(n.exits, b.isBusyLink)
	return first >= 0 && slices.ContainsFunc(n.exits[first+1:], b.isBusyLink)
}

// linksWithSameFlows returns the other links that carry exactly the flows of one of links. Loss or a
// failure there would affect the same packets.
func (b *builder) linksWithSameFlows(links ...*link) []*link {
	var same []*link
	for _, l := range links {
		flows := b.flowsCrossing(l)
		if len(flows) == 0 {
			continue
		}
		for _, other := range flows[0].path {
			isNew := !slices.Contains(links, other) && !slices.Contains(same, other)
			if isNew && slices.Equal(b.flowsCrossing(other), flows) {
				same = append(same, other)
			}
		}
	}
	return same
}
