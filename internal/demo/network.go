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
		{zrh, brn, lsn, gva},
		{zrh, bsl, brn},
		{zrh, lug},
		{lsn, gva},
	}
)

// A flow is the routers that its packets cross, in order.
type flow []uint32

func (f flow) source() netip.Addr      { return host(f[0]) }
func (f flow) destination() netip.Addr { return host(f[len(f)-1]) }

// host returns 2001:db8:N::1, a host behind router N.
func host(router uint32) netip.Addr {
	return netip.AddrFrom16([16]byte{0x20, 0x01, 0x0d, 0xb8, 0, byte(router), 15: 1})
}

// A hop is one packet's stay at one router.
type hop struct {
	router uint32
	// arrival is the time since the packet entered the network; dwell is how long
	// the router held it.
	arrival, dwell time.Duration
}

// travel sends one packet along the flow, elapsed after the demo began.
func (f flow) travel(elapsed time.Duration, random *rand.Rand) []hop {
	phase := elapsed % cycle
	hops := make([]hop, len(f))
	var clock time.Duration
	for i, router := range f {
		dwell := 20*time.Microsecond + time.Duration(random.ExpFloat64()*float64(10*time.Microsecond))
		var out link
		if i+1 < len(f) {
			out = link{router, f[i+1]}
		}
		if out == congested && phase >= congestionStart && phase < congestionEnd {
			dwell += time.Duration((0.8 + 0.4*random.Float64()) * float64(congestionDelay))
		}
		hops[i] = hop{router: router, arrival: clock, dwell: dwell}
		clock += dwell + propagation[out]
	}
	return hops
}
