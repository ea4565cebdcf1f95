package demo

import (
	"math/rand/v2"
	"net/netip"
	"time"
)

// The routers, by IOAM node id.
const (
	zrh = 1 + iota
	bsl
	brn
	lsn
	gva
	lug
)

// The queue from brn to lsn fills for a while in each cycle.
const (
	cycle           = 30 * time.Second
	congestionStart = 4 * time.Second
	congestionEnd   = 13 * time.Second
	congestionDelay = 18 * time.Millisecond
)

type link struct{ from, to uint32 }

var (
	congested = link{brn, lsn}

	// propagation is about 5 µs for each kilometre of fibre.
	propagation = map[link]time.Duration{
		{zrh, bsl}: 430 * time.Microsecond,
		{zrh, brn}: 610 * time.Microsecond,
		{zrh, lug}: 1020 * time.Microsecond,
		{bsl, brn}: 480 * time.Microsecond,
		{brn, lsn}: 510 * time.Microsecond,
		{lsn, gva}: 310 * time.Microsecond,
	}

	flows = []flow{
		{[]uint32{zrh, brn, lsn, gva}, lastHop(preallocatedTrace, longestDwell, edgeToEdge)},
		{[]uint32{zrh, bsl, brn}, lastHop(incrementalTrace, proofOfTransit, transitTemplate)},
		{[]uint32{zrh, lug}, lastHop(preallocatedTrace, fixedSizeTrace, energyTemplate, temperatureTemplate)},
		{[]uint32{lsn, gva}, postcards},
		{[]uint32{bsl, brn, lsn}, delayRecords},
	}
)

// A flow is traffic that the routers measure in one way.
type flow struct {
	route  []uint32
	export func(routers map[uint32]*router, packets []journey) error
}

// host returns 2001:db8:N::1, a host behind router N.
func host(router uint32) netip.Addr {
	return netip.AddrFrom16([16]byte{0x20, 0x01, 0x0d, 0xb8, 0, byte(router), 15: 1})
}

// A journey is one packet's way through the network.
type journey struct {
	sequence uint32
	hops     []hop
}

func (j journey) first() hop { return j.hops[0] }
func (j journey) last() hop  { return j.hops[len(j.hops)-1] }

// A hop is one packet's stay at one router.
type hop struct {
	router  uint32
	arrival time.Time
	dwell   time.Duration
}

// queueDepth is the packets that were ahead of this one, on a link of 1 Gbit/s.
func (h hop) queueDepth() uint32 { return uint32(h.dwell / (packetLength * 8 * time.Nanosecond)) }

// travel sends one packet along the flow at a time since the demo's start.
func (f flow) travel(start, clock time.Time, random *rand.Rand) []hop {
	phase := clock.Sub(start) % cycle
	hops := make([]hop, len(f.route))
	for i, router := range f.route {
		dwell := 20*time.Microsecond + time.Duration(random.ExpFloat64()*float64(10*time.Microsecond))
		var out link
		if i+1 < len(f.route) {
			out = link{router, f.route[i+1]}
		}
		if out == congested && phase >= congestionStart && phase < congestionEnd {
			dwell += time.Duration((0.8 + 0.4*random.Float64()) * float64(congestionDelay))
		}
		hops[i] = hop{router: router, arrival: clock, dwell: dwell}
		clock = clock.Add(dwell + propagation[out])
	}
	return hops
}
