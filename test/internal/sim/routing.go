package sim

import (
	"cmp"
	"math"
	"slices"
)

// maxPathNodes is how many nodes of 16 octets fit in the trace of an IPv6 option (RFC 9486 section 3).
const maxPathNodes = 15

// A path is the links that a flow crosses, in order.
type path []*link

// visits reports whether n is on the path, at either end or between them.
func (p path) visits(n *node) bool {
	return slices.ContainsFunc(p, func(l *link) bool { return l.from == n || l.to == n })
}

// routes holds the shortest paths of a network in which some links may be down.
type routes struct {
	cost   [][]int // by the indexes of the source and the destination
	down   []*link
	modulo bool
}

const unreachable = math.MaxInt / 2

// newRoutes computes the costs between all nodes, with the Floyd-Warshall algorithm.
func (n *Network) newRoutes(down []*link) routes {
	cost := make([][]int, len(n.nodes))
	for i := range cost {
		cost[i] = slices.Repeat([]int{unreachable}, len(n.nodes))
		cost[i][i] = 0
	}
	for _, l := range n.links {
		if !slices.Contains(down, l) {
			cost[l.from.index][l.to.index] = l.metric
		}
	}
	for via := range cost {
		for from := range cost {
			for to := range cost {
				cost[from][to] = min(cost[from][to], cost[from][via]+cost[via][to])
			}
		}
	}
	return routes{cost: cost, down: down, modulo: n.modulo}
}

// path returns the path of f. It returns nil if there is none, or if it is too long for a trace.
func (r routes) path(f *flow) path {
	if r.cost[f.ingress.index][f.egress.index] == unreachable {
		return nil
	}
	var p path
	for at := f.ingress; at != f.egress; at = p[len(p)-1].to {
		p = append(p, r.nextHop(f, at))
	}
	if len(p) >= maxPathNodes {
		return nil
	}
	return p
}

// nextHop returns the exit by which f leaves a node. Among exits of equal cost, the flow's hash decides.
func (r routes) nextHop(f *flow, at *node) *link {
	var exits []*link
	for _, l := range at.exits {
		isShortest := l.metric+r.cost[l.to.index][f.egress.index] == r.cost[at.index][f.egress.index]
		if isShortest && !slices.Contains(r.down, l) {
			exits = append(exits, l)
		}
	}
	if r.modulo {
		return exits[f.hash%uint64(len(exits))]
	}
	// Highest random weight (RFC 2991 section 4).
	weight := func(l *link) uint64 { return newRandom(f.hash, uint64(l.to.id)).Uint64() }
	return slices.MaxFunc(exits, func(x, y *link) int { return cmp.Compare(weight(x), weight(y)) })
}
