package demo

import (
	"math/rand/v2"
	"net/netip"
	"time"
)

// The IOAM node IDs of the routers, which are named after six Swiss cities and Cairo.
const (
	zrh = 1 + iota
	bsl
	brn
	lsn
	gva
	lug
	cai
)

// Without congestion, a packet stays at a router for a fixed time plus an exponential one.
const (
	minDwell       = 20 * time.Microsecond
	meanExtraDwell = 10 * time.Microsecond
)

// A link joins two routers, in one direction.
type link struct{ from, to uint32 }

var (
	// propagation holds each link's delay: about 5 µs for each kilometre of fibre.
	propagation = map[link]time.Duration{
		{zrh, bsl}: 430 * time.Microsecond,
		{zrh, brn}: 610 * time.Microsecond,
		{zrh, lug}: 1020 * time.Microsecond,
		{bsl, brn}: 480 * time.Microsecond,
		{brn, lsn}: 510 * time.Microsecond,
		{brn, lug}: 970 * time.Microsecond,
		{lsn, gva}: 310 * time.Microsecond,
		{gva, cai}: 20 * time.Millisecond,
	}

	flows = []flow{
		{[]uint32{zrh, brn, lsn, gva}, exportAtLastHop(preallocatedTrace, longestDwell, edgeToEdge)},
		{[]uint32{zrh, brn, lsn, gva, cai}, exportAtLastHop(preallocatedTrace)},
		{[]uint32{bsl, brn, lug}, exportAtLastHop(preallocatedTrace)},
		{[]uint32{zrh, bsl, brn}, exportAtLastHop(incrementalTrace, proofOfTransit, transitTemplate)},
		{[]uint32{zrh, lug}, exportAtLastHop(preallocatedTrace, fixedSizeTrace, energyTemplate, temperatureTemplate)},
		{[]uint32{lsn, gva}, exportPostcards},
		{[]uint32{bsl, brn, lsn}, exportDelayRecords},
	}
)

// A flow is the traffic along one route, with the method by which the routers report on it.
type flow struct {
	route  []uint32
	export exportFunc
}

// host returns 2001:db8:N::1, a host behind router N.
func host(router uint32) netip.Addr {
	return netip.AddrFrom16([16]byte{0x20, 0x01, 0x0d, 0xb8, 0, byte(router), 15: 1})
}

// A tracedPacket is one simulated packet, with its timing at each router.
type tracedPacket struct {
	sequence uint32
	hops     []hop
}

func (p tracedPacket) first() hop { return p.hops[0] }
func (p tracedPacket) last() hop  { return p.hops[len(p.hops)-1] }

// A hop records when a packet reached a router, by that router's clock, and how long it stayed there.
type hop struct {
	router  uint32
	arrival time.Time
	dwell   time.Duration
}

// queueDepth returns how many packets a link of 1 Gbit/s sends during the dwell time, which is how
// many were queued ahead of this packet.
func (h hop) queueDepth() uint32 { return uint32(h.dwell / (packetLength * 8 * time.Nanosecond)) }

// simulate returns the hops of a packet that enters the network at the given time, during a fault.
func (f flow) simulate(current fault, entered time.Time, random *rand.Rand) []hop {
	route := f.route
	if current == linkFailure {
		route = detour(route)
	}
	clock := entered
	hops := make([]hop, len(route))
	for i, router := range route {
		dwell := minDwell + time.Duration(random.ExpFloat64()*float64(meanExtraDwell))
		var out link
		if i+1 < len(route) {
			out = link{router, route[i+1]}
		}
		if current == congestion && out == congestedLink {
			dwell += time.Duration((0.8 + 0.4*random.Float64()) * float64(congestionDelay))
		}
		hops[i] = hop{router: router, arrival: clock, dwell: dwell}
		if current == clockStep && router == steppedRouter {
			hops[i].arrival = clock.Add(clockStepSize)
		}
		clock = clock.Add(dwell + propagation[out])
	}
	return hops
}
