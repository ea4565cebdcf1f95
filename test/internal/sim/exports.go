package sim

import (
	"fmt"
	"strings"
	"time"
)

// A format is what the routers measure and export.
type format int

const (
	// These are options in packet sections, which the last router of a path exports.
	traces format = iota
	tracesAndSequence
	sequenceOnly
	maxDwell

	// delayRecords are those of RFC 9951, which each router of a path exports.
	delayRecords
)

func (f format) hasTrace() bool { return f == traces || f == tracesAndSequence }

func (f format) hasSequence() bool { return f == tracesAndSequence || f == sequenceOnly }

// dwellParameter is the Aggregation option's IOAM Data Param for dwell time.
const dwellParameter = 1

// exports is how a network's routers are configured.
type exports struct {
	format    format
	namespace uint16
	interval  time.Duration // between two exports of a router
	lossShare float64       // of messages, on their way to the collector

	timestamps   bool          // in traces
	transitDelay bool          // in traces
	dwellUnit    time.Duration // of the MAX

	hopLimits      bool // in delay records
	means          bool // in delay records, in place of sums
	ingressExports bool // the encapsulating node exports delay records too, with a delay of 0
}

// chooseExports draws the details of the scenario's format.
func (b *builder) chooseExports() {
	e := &b.exports
	e.format = b.scenario.format
	e.namespace = uint16(b.random.count(1, 1000))
	e.interval = tick
	switch e.format {
	case traces, tracesAndSequence:
		e.timestamps = e.format == traces || b.random.chance(0.5)
		e.transitDelay = e.timestamps && b.random.chance(0.5)
		b.describe("traces have timestamps %t, transit delay %t", e.timestamps, e.transitDelay)
	case maxDwell:
		e.dwellUnit = oneOf(b.random, time.Nanosecond, time.Microsecond)
		b.describe("dwell time is in units of %v", e.dwellUnit)
	case delayRecords:
		e.interval = time.Minute
		e.hopLimits = b.random.chance(0.5)
		e.means = b.random.chance(0.5)
		e.ingressExports = b.random.chance(0.5)
		if b.topology == star {
			e.interval = oneOf(b.random, time.Second, 10*time.Second, time.Minute)
			e.ingressExports = false
		}
		b.describe("records come every %v, with hop limits %t, means %t, from the encapsulating node too %t",
			e.interval, e.hopLimits, e.means, e.ingressExports)
	}
	if b.scenario.losesExports {
		e.lossShare = b.random.logUniform(0.005, 0.1)
		b.describe("%.1f %% of export messages are lost", 100*e.lossShare)
	}
}

// ExportInterval returns the time between two exports of a router.
func (n *Network) ExportInterval() time.Duration { return n.exports.interval }

// Config returns the gateway's configuration file for the network. It holds only what the exports
// cannot say themselves.
func (n *Network) Config() string {
	switch {
	case n.exports.format.hasSequence():
		var text strings.Builder
		text.WriteString("exporters:\n")
		for _, at := range n.nodes {
			fmt.Fprintf(&text, "  - {address: %v, unsampled: true}\n", at.address())
		}
		return text.String()
	case n.exports.format == maxDwell:
		unit := "ns"
		if n.exports.dwellUnit == time.Microsecond {
			unit = "us"
		}
		return fmt.Sprintf("namespaces:\n  - id: %d\n    parameters: [{id: %d, name: dwell-time, unit: %s}]\n",
			n.exports.namespace, dwellParameter, unit)
	default:
		return "{}\n"
	}
}
