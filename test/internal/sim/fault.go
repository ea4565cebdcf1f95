package sim

import (
	"cmp"
	"slices"
	"time"
)

// The functions in this file each add a scenario's faults to the network and to its ground truth.

const (
	wanRise    = 4 * time.Millisecond
	fabricRise = 400 * time.Microsecond
	rampLength = 15 * time.Minute
	flapLength = 20 * time.Second
)

// addRise delays the packets of l. Half of the constant rises are on the wire, and all others in the queue.
func (b *builder) addRise(l *link, x rise) {
	if x.shape == constantShape && x.share == 1 && x.ramp == 0 && b.random.chance(0.5) {
		l.lengthening = x
		b.describe("link %s adds %v on the wire", l.name(), &x)
		return
	}
	l.congestion = x
	b.describe("link %s adds %v in its queue", l.name(), &x)
}

// delayLink adds a rise to a link that suits.
func (b *builder) delayLink(x rise, suits func(*link) bool) error {
	l, err := b.chooseLink(suits)
	if err != nil {
		return err
	}
	if b.scenario.clocksApart {
		b.setClocksApart(l)
	}
	b.addRise(l, x)
	b.addFault(LinkDelay, x.period, b.linkPlaces(l), nil)
	return nil
}

func delayShortLink(b *builder) error { return b.delayLink(b.newRise(wanRise), b.isShortOnLongPaths) }

func delayLongFibre(b *builder) error { return b.delayLink(b.newRise(wanRise), isLongFibre) }

func delayUplink(b *builder) error { return b.delayLink(b.newRise(fabricRise), isUplink) }

func delayAnyLink(b *builder) error { return b.delayLink(b.newRise(wanRise), anyLink) }

func delayInBursts(b *builder) error {
	bursts := rise{period: b.faultPeriod, size: 20 * time.Millisecond, shape: constantShape, share: 0.08}
	return b.delayLink(bursts, anyLink)
}

func delayGradually(b *builder) error {
	x := b.newRise(5 * time.Millisecond)
	x.ramp = rampLength
	return b.delayLink(x, anyLink)
}

func delayIntermittently(b *builder) error {
	x := b.newRise(wanRise)
	x.flap = flapLength
	cycles := (x.period.end - x.period.start - x.flap) / (2 * x.flap)
	x.period.end = x.period.start + cycles*2*x.flap + x.flap // the end of the last time that it is present
	return b.delayLink(x, anyLink)
}

// delayTwoLinks delays one link three times as much as another. In half of the networks they share a flow.
func delayTwoLinks(b *builder) error {
	first, err := b.chooseLink(anyLink)
	if err != nil {
		return err
	}
	small := b.newRise(b.random.duration(3*time.Millisecond, 5*time.Millisecond))
	b.addRise(first, small)
	b.addFault(LinkDelay, small.period, b.linkPlaces(first), nil)

	large := b.newRise(3 * small.size)
	large.period = b.overlappingPeriod()
	mustShare := b.random.chance(0.5)
	return b.delayLink(large, func(l *link) bool {
		shares := slices.ContainsFunc(b.flowsCrossing(first), func(f *flow) bool { return slices.Contains(f.path, l) })
		return l != first && l != first.reverse && (shares || !mustShare)
	})
}

// overlappingPeriod returns the period of a second fault. It starts with the first, or up to 15 s
// after it, and ends up to 20 s before it.
func (b *builder) overlappingPeriod() period {
	return period{
		start: b.faultPeriod.start + oneOf(b.random, 0, b.random.duration(0, 15*time.Second)),
		end:   b.faultPeriod.end - b.random.duration(0, 20*time.Second),
	}
}

func congestBothDirections(b *builder) error {
	l, err := b.chooseLink(b.isBusyBothWays)
	if err != nil {
		return err
	}
	x := b.newRise(wanRise)
	b.addRise(l, x)
	x.size = scaled(x.size, b.random.uniform(0.7, 1.4))
	b.addRise(l.reverse, x)
	b.addFault(LinkDelay, x.period, b.linkPlaces(l, l.reverse), nil)
	return nil
}

// slowNode adds a rise to all the exits of a node that suits.
func (b *builder) slowNode(size time.Duration, suits func(*node) bool) error {
	n, err := b.chooseNode(suits)
	if err != nil {
		return err
	}
	n.slowdown = b.newRise(size)
	b.describe("node %d adds %v", n.id, &n.slowdown)
	b.addFault(NodeDelay, b.faultPeriod, []Place{b.nodePlace(n)}, nil)
	return nil
}

func slowAllExits(b *builder) error {
	size := b.random.logDuration(3*time.Millisecond, 10*time.Millisecond)
	if b.topology == fabric {
		size = b.random.logDuration(fabricRise, 2*time.Millisecond)
	}
	return b.slowNode(size, b.hasTwoBusyExits)
}

// addSlowestNode gives one of the five busiest nodes a dwell time that is always long, and returns the node.
func (b *builder) addSlowestNode() *node {
	nodes := slices.Clone(b.nodes)
	slices.SortFunc(nodes, func(x, y *node) int {
		return cmp.Compare(totalRate(b.flowsVisiting(y)), totalRate(b.flowsVisiting(x)))
	})
	n := oneOf(b.random, nodes[:5]...)
	n.processing = b.random.duration(5*time.Millisecond, 9*time.Millisecond)
	b.describe("node %d always takes %v", n.id, n.processing.Round(time.Microsecond))
	return n
}

// keepSlowestNode adds no fault, only a node that is always the slowest.
func keepSlowestNode(b *builder) error {
	b.addSlowestNode()
	return nil
}

// slowBeyondSlowest makes a node slower than the one that has always been the slowest of its flows.
func slowBeyondSlowest(b *builder) error {
	slowest := b.addSlowestNode()
	return b.slowNode(scaled(slowest.processing, b.random.uniform(1.5, 3)), func(n *node) bool {
		shared := flowsWhere(b.flowsVisiting(n), func(f *flow) bool { return f.path.visits(slowest) })
		return n != slowest && b.isBusy(shared)
	})
}

// slowBelowSlowest slows a node by less than the slowest node takes. A MAX shows that on the flows
// that avoid the slowest node.
func slowBelowSlowest(b *builder) error {
	slowest := b.addSlowestNode()
	return b.slowNode(scaled(slowest.processing, b.random.uniform(0.6, 0.8)), func(n *node) bool {
		return b.isBusy(flowsWhere(b.flowsVisiting(n), func(f *flow) bool { return !f.path.visits(slowest) }))
	})
}

// stepClockOf steps a node's clock in the direction of sign, and back when the fault ends. It returns the node.
func (b *builder) stepClockOf(sign time.Duration) (*node, error) {
	// The node's neighbour needs another link with traffic, or either clock could have stepped.
	n, err := b.chooseNode(func(n *node) bool {
		return slices.ContainsFunc(n.exits, func(l *link) bool {
			return b.isBusyBothWays(l) && b.hasTwoBusyExits(l.to)
		})
	})
	if err != nil {
		return nil, err
	}
	n.clock.step = sign * b.random.logDuration(2*time.Millisecond, 50*time.Millisecond)
	n.clock.stepPeriod = b.faultPeriod
	b.describe("the clock of node %d steps by %v", n.id, n.clock.step.Round(time.Microsecond))
	b.addFault(Clock, b.faultPeriod, []Place{b.nodePlace(n)}, nil)
	return n, nil
}

func stepClockForward(b *builder) error {
	_, err := b.stepClockOf(+1)
	return err
}

func stepClockBackward(b *builder) error {
	_, err := b.stepClockOf(-1)
	return err
}

func stepClockAndDelayLink(b *builder) error {
	n, err := b.stepClockOf(oneOf[time.Duration](b.random, -1, +1))
	if err != nil {
		return err
	}
	x := b.newRise(wanRise)
	x.period = b.overlappingPeriod()
	return b.delayLink(x, func(l *link) bool { return l.from != n && l.to != n })
}

func loseFifth(b *builder) error {
	l, err := b.chooseLink(anyLink)
	if err != nil {
		return err
	}
	l.lossPeriod = b.faultPeriod
	l.lossShare = 0.2
	b.addFault(Loss, b.faultPeriod, b.linkPlaces(l), b.linkPlaces(b.linksWithSameFlows(l)...))
	return nil
}

// delaySegment delays a link whose two ends both export records of enough of its packets.
func delaySegment(b *builder) error {
	l, err := b.chooseLink(func(l *link) bool {
		return b.isBusy(flowsWhere(b.flowsCrossing(l), func(f *flow) bool {
			return b.exports.ingressExports || f.ingress != l.from
		}))
	})
	if err != nil {
		return err
	}
	b.addRise(l, b.newRise(b.random.logDuration(wanRise, 30*time.Millisecond)))
	b.addFault(SegmentDelay, b.faultPeriod, []Place{segmentPlace(l)}, nil)
	return nil
}

// delayOneFlow takes one flow of a star from 1 to 80 ms.
func delayOneFlow(b *builder) error {
	f := oneOf(b.random, b.flows...)
	b.addRise(f.path[0], b.newRise(79*time.Millisecond))
	b.addFault(Delay, b.faultPeriod, flowPlaces(f), nil)
	return nil
}
