package sim

import (
	"slices"
	"time"
)

// A failure takes links down for a period. Packets that reach them are lost until routing has
// converged, and then flows take their detours until the links are back.
type failure struct {
	period  period
	detours period
	down    []*link
}

// canDetour reports whether all of flows still have a path when some links are down.
func (b *builder) canDetour(flows []*flow, down ...*link) bool {
	routes := b.newRoutes(down)
	return !slices.ContainsFunc(flows, func(f *flow) bool { return routes.path(f) == nil })
}

// fail takes links down during the scenario's fault.
func (b *builder) fail(down ...*link) {
	convergence := b.random.logDuration(50*time.Millisecond, 3*time.Second)
	b.failure = failure{
		period:  b.faultPeriod,
		detours: period{b.faultPeriod.start + convergence, b.faultPeriod.end},
		down:    down,
	}
	routes := b.newRoutes(down)
	for _, f := range b.flows {
		f.detour = routes.path(f)
	}
	b.describe("routing converges in %v", convergence.Round(time.Millisecond))

	// A link that a detour uses is seen to work.
	silent := slices.DeleteFunc(b.linksWithSameFlows(down...), func(l *link) bool {
		return slices.ContainsFunc(b.flows, func(f *flow) bool { return slices.Contains(f.detour, l) })
	})
	b.addFault(PathChange, b.faultPeriod, b.linkPlaces(down...), b.linkPlaces(silent...))
}

func failOneDirection(b *builder) error {
	l, err := b.chooseLink(func(l *link) bool { return b.canDetour(b.flows, l) })
	if err != nil {
		return err
	}
	b.fail(l)
	return nil
}

func failBothDirections(b *builder) error {
	l, err := b.chooseLink(func(l *link) bool { return b.canDetour(b.flows, l, l.reverse) })
	if err != nil {
		return err
	}
	b.fail(l, l.reverse)
	return nil
}

// failNode takes down all the links of a node. Its transit flows take detours, and its own flows stop.
func failNode(b *builder) error {
	n, err := b.chooseNode(func(n *node) bool {
		transit := b.transitFlows(n)
		return b.isBusy(transit) && b.canDetour(transit, n.links()...)
	})
	if err != nil {
		return err
	}
	b.fail(n.links()...)
	return nil
}

// links returns the links into and out of n.
func (n *node) links() []*link {
	var links []*link
	for _, l := range n.exits {
		links = append(links, l, l.reverse)
	}
	return links
}
