package demo

import (
	"slices"
	"time"
)

// A fault is what is wrong with the network at one time.
type fault int

const (
	noFault fault = iota
	// congestion queues packets on congestedLink.
	congestion
	// linkFailure moves the flows of failedLink to a detour.
	linkFailure
	// clockStep sets the clock of steppedRouter ahead.
	clockStep
)

const (
	congestionDelay = 18 * time.Millisecond
	// detourRouter is the router by which flows go around failedLink.
	detourRouter  = bsl
	steppedRouter = gva
	clockStepSize = 3 * time.Millisecond
)

var (
	congestedLink = link{brn, lsn}
	failedLink    = link{zrh, brn}
)

// The faults come in turn, once in each cycle. The first waits for the baselines, which need 20
// windows of demo.yaml, and the time between two is longer than its incidents.hold.
const (
	cycle         = time.Minute
	faultDuration = 9 * time.Second
)

var faultStarts = map[fault]time.Duration{
	congestion:  14 * time.Second,
	linkFailure: 30 * time.Second,
	clockStep:   46 * time.Second,
}

// faultAt returns the fault that the network has when the demo has run for elapsed.
func faultAt(elapsed time.Duration) fault {
	phase := elapsed % cycle
	for f, start := range faultStarts {
		if phase >= start && phase < start+faultDuration {
			return f
		}
	}
	return noFault
}

// detour returns a route that avoids failedLink.
func detour(route []uint32) []uint32 {
	for i := 1; i < len(route); i++ {
		if (link{route[i-1], route[i]}) == failedLink {
			return slices.Concat(route[:i], []uint32{detourRouter}, route[i:])
		}
	}
	return route
}
