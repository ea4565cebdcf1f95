package sim

import (
	"math"
	"net/netip"
	"slices"
	"time"
)

// A flow is one direction of a transport flow.
type flow struct {
	ingress, egress             *node
	source, destination         netip.Addr
	sourcePort, destinationPort uint16
	hash                        uint64 // for ECMP

	rate     float64 // measured packets a second, at the lowest load
	lifetime period
	path     path
	detour   path // during the network's failure; nil if there is none
}

// host returns the address of a host behind n.
func host(n *node, number uint16) netip.Addr {
	return netip.AddrFrom16([16]byte{0x20, 0x01, 0x0d, 0xb8, 5: byte(n.id), 14: byte(number >> 8), 15: byte(number)})
}

// addTraffic adds flows between random pairs of hosts, with rates that differ widely.
func (b *builder) addTraffic() {
	routes := b.newRoutes(nil)
	edges := slices.DeleteFunc(slices.Clone(b.nodes), func(n *node) bool { return !n.hasHosts })
	pairs := b.random.count(20, 80)
	for pair := range uint16(pairs) {
		ends := shuffled(b.random, edges)
		weight := math.Exp(0.8 * b.random.NormFloat64())
		if b.random.chance(0.1) {
			weight /= 20
		}
		connections := oneOf(b.random, 1, 1, 1, 2)
		if b.topology == fabric {
			connections = b.random.count(1, 6)
		}
		for connection := range uint16(connections) {
			forward := &flow{
				ingress: ends[0], source: host(ends[0], pair+1), sourcePort: 49152 + connection,
				egress: ends[1], destination: host(ends[1], pair+1), destinationPort: 443,
			}
			b.addFlow(routes, forward, weight/float64(connections))
			b.addFlow(routes, forward.reversed(), weight/float64(connections)*b.random.uniform(0.5, 1))
		}
	}
	total := b.scaleRates()
	b.describe("%d pairs of hosts, %d transport flows, %.0f packets a second", pairs, len(b.flows), total)
}

// addStarTraffic adds one flow from each outer node to the centre.
func (b *builder) addStarTraffic() {
	routes := b.newRoutes(nil)
	centre := b.nodes[0]
	for _, n := range b.nodes[1:] {
		f := &flow{ingress: n, source: host(n, 1), egress: centre, destination: host(centre, 1)}
		b.addFlow(routes, f, b.random.uniform(minFaultRate, 3*minFaultRate))
	}
}

// reversed returns the other direction of f, with only its ends set.
func (f *flow) reversed() *flow {
	return &flow{
		ingress: f.egress, source: f.destination, sourcePort: f.destinationPort,
		egress: f.ingress, destination: f.source, destinationPort: f.sourcePort,
	}
}

// addFlow routes f and adds it for the whole simulation, unless it has no path.
func (b *builder) addFlow(routes routes, f *flow, rate float64) {
	f.rate = rate
	f.hash = b.random.Uint64()
	f.lifetime = period{end: b.duration}
	f.path = routes.path(f)
	if f.path != nil {
		b.flows = append(b.flows, f)
	}
}

// scaleRates draws the network's packets a second, scales the flows' rates to that sum, and returns
// it. A longer simulation gets a lower rate, so that each costs about as much.
func (b *builder) scaleRates() float64 {
	const minTotal = 80
	total := max(minTotal, b.random.uniform(40_000, 120_000)/b.duration.Seconds())
	factor := total / totalRate(b.flows)
	for _, f := range b.flows {
		f.rate *= factor
	}
	return total
}

// addChurn makes about half of the flows last for only a while, and so their paths and some links
// too. Up to four nodes that carry no transit traffic join late, leave early, or both.
func (b *builder) addChurn() {
	type hosts struct{ source, destination netip.Addr }
	lifetimes := map[hosts]period{}
	for _, f := range b.flows {
		// In a WAN all the traffic of two hosts comes and goes. In a fabric each transport flow does,
		// so that the hosts' set of paths changes.
		lifetime, known := lifetimes[hosts{f.source, f.destination}]
		if !known || b.topology == fabric {
			lifetime = f.lifetime
			if b.random.chance(0.5) {
				lifetime = b.drawLifetime()
			}
		}
		lifetimes[hosts{f.source, f.destination}] = lifetime
		lifetimes[hosts{f.destination, f.source}] = lifetime
		f.lifetime = lifetime
	}

	stubs := slices.DeleteFunc(shuffled(b.random, b.nodes), func(n *node) bool {
		return len(b.flowsVisiting(n)) == 0 || len(b.transitFlows(n)) > 0
	})
	stubs = stubs[:min(len(stubs), b.random.count(1, 4))]
	for _, n := range stubs {
		present := b.drawLifetime()
		for _, f := range b.flowsVisiting(n) {
			f.lifetime = period{max(f.lifetime.start, present.start), min(f.lifetime.end, present.end)}
		}
	}
	b.describe("flows and %d nodes come and go", len(stubs))
}

// drawLifetime returns a part of the simulation, which may include its start or its end.
func (b *builder) drawLifetime() period {
	length := b.random.duration(15*time.Second, b.duration*2/3)
	start := b.random.duration(-length/2, b.duration-length/2)
	return period{max(start, 0), min(start+length, b.duration)}
}

func flowsWhere(flows []*flow, keep func(*flow) bool) []*flow {
	return slices.DeleteFunc(slices.Clone(flows), func(f *flow) bool { return !keep(f) })
}

func (n *Network) flowsCrossing(l *link) []*flow {
	return flowsWhere(n.flows, func(f *flow) bool { return slices.Contains(f.path, l) })
}

func (n *Network) flowsVisiting(at *node) []*flow {
	return flowsWhere(n.flows, func(f *flow) bool { return f.path.visits(at) })
}

// transitFlows returns the flows that visit a node, and neither start nor end there.
func (n *Network) transitFlows(at *node) []*flow {
	return flowsWhere(n.flowsVisiting(at), func(f *flow) bool { return f.ingress != at && f.egress != at })
}

func totalRate(flows []*flow) float64 {
	var total float64
	for _, f := range flows {
		total += f.rate
	}
	return total
}

// steadyRate returns the packets a second of those flows that last for the whole simulation.
func (n *Network) steadyRate(flows []*flow) float64 {
	return totalRate(flowsWhere(flows, func(f *flow) bool { return f.lifetime == period{end: n.duration} }))
}
