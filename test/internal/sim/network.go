// Package sim simulates WANs and leaf-spine fabrics with known faults, and writes what their routers
// export as a capture of IPFIX messages.
//
// A Scenario and a seed give a Network, always the same one. The simulation follows each measured
// packet through the queues and links of its path, and knows nothing of how faults are detected.
package sim

import (
	"fmt"
	"net/netip"
	"time"
)

// A Network is one simulated network, with its ground truth.
type Network struct {
	// Faults is empty for a healthy network.
	Faults []Fault
	// Parameters describes in words what the seed chose.
	Parameters []string

	start    time.Time // every other time in this package is a duration since start
	duration time.Duration
	seed     uint64 // of the packets

	nodes []*node
	links []*link
	flows []*flow

	// modulo selects ECMP by the hash modulo the number of next hops, which moves other flows too when
	// a next hop fails (RFC 2992). Otherwise only the flows of that next hop move.
	modulo      bool
	bufferDelay time.Duration // the longest wait in a healthy queue
	queueing    queueing
	load        curve // the part of the load that all links share
	failure     failure
	exports     exports
}

// A node is a router.
type node struct {
	index    int // in Network.nodes
	id       uint32
	hasHosts bool
	exits    []*link

	processing time.Duration // the dwell time of a packet that does not wait
	hostQueue  queue         // of the port by which packets leave the network
	clock      clock
	slowdown   rise // on all exits
}

// address returns the source address of the node's exports.
func (n *node) address() netip.Addr { return netip.AddrFrom4([4]byte{192, 0, 2, byte(n.id)}) }

// A link is one direction between two nodes.
type link struct {
	from, to    *node
	reverse     *link
	metric      int // the cost for routing
	propagation time.Duration
	queue       queue // in from

	congestion  rise // in the queue, so it is part of the dwell time in from
	lengthening rise // on the wire, as when an optical network switches to a longer fibre
	lossPeriod  period
	lossShare   float64
}

// A period includes its start, and not its end.
type period struct{ start, end time.Duration }

func (p period) contains(t time.Duration) bool { return p.start <= t && t < p.end }

// describe adds a line to the parameters.
func (n *Network) describe(format string, args ...any) {
	n.Parameters = append(n.Parameters, fmt.Sprintf(format, args...))
}
