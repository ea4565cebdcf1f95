package demo

import (
	"cmp"
	"slices"
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/ioamdraft"
	"github.com/ioam-gateway/ioam-gateway/southbound/ioam"
)

// These identifiers must match demo.yaml.
const (
	namespace        = 10
	dwellParameter   = 1
	energyParameter  = 255
	operatorTemplate = 130
)

// initialHopLimit is the hop limit of a packet at its first router.
const initialHopLimit = 64

// traceType selects the fields that each router writes.
const traceType = ioam.HasNodeID | ioam.HasInterfaces | ioam.HasSeconds | ioam.HasFraction |
	ioam.HasTransitDelay | ioam.HasQueueDepth

// An optionFunc builds an IOAM option as a packet carries it at its last router.
type optionFunc func(tracedPacket) ioam.Option

// posixTimestamp converts t to the POSIX format of RFC 9197 section 5.3.
func posixTimestamp(t time.Time) (seconds, fraction uint32) {
	return uint32(t.Unix()), uint32(t.Nanosecond() / 1000)
}

// node returns the node data that hop i writes. An interface's ID is the node ID of its neighbour.
func (p tracedPacket) node(i int) ioam.Node {
	h := p.hops[i]
	n := ioam.Node{
		HopLimit:     uint8(initialHopLimit - i),
		ID:           h.router,
		TransitDelay: uint32(h.dwell),
		QueueDepth:   h.queueDepth(),
	}
	n.Seconds, n.Fraction = posixTimestamp(h.arrival)
	if i > 0 {
		n.Ingress = uint16(p.hops[i-1].router)
	}
	if i+1 < len(p.hops) {
		n.Egress = uint16(p.hops[i+1].router)
	}
	return n
}

// slowest returns the hop with the longest dwell time.
func (p tracedPacket) slowest() hop {
	return slices.MaxFunc(p.hops, func(a, b hop) int { return cmp.Compare(a.dwell, b.dwell) })
}

// trace returns a pre-allocated trace of all the hops.
func (p tracedPacket) trace() ioam.Trace {
	t := ioam.Trace{Namespace: namespace, Type: traceType}
	for i := range p.hops {
		t.Nodes = append(t.Nodes, p.node(i))
	}
	return t
}

func preallocatedTrace(p tracedPacket) ioam.Option {
	t := p.trace()
	return ioam.Option{Type: t.OptionType(), Data: t.Append(nil)}
}

func incrementalTrace(p tracedPacket) ioam.Option {
	t := p.trace()
	t.Incremental = true
	return ioam.Option{Type: t.OptionType(), Data: t.Append(nil)}
}

// fixedSizeTrace reports the buffer utilization of the slowest hop.
func fixedSizeTrace(p tracedPacket) ioam.Option {
	const (
		bufferPackets        = 4096
		bufferUtilizationBit = 3
	)
	h := p.slowest()
	t := ioamdraft.FixedTrace{Namespace: namespace, Type: ioamdraft.HasBufferUtilization}
	t.Signals[bufferUtilizationBit] = ioamdraft.Signal{
		Value:   h.queueDepth() * ioamdraft.MaxSignal / bufferPackets,
		Locator: uint16(h.router),
	}
	return ioam.Option{Type: ioam.PreallocatedTraceType, Data: t.Append(nil)}
}

// longestDwell builds an Aggregation option with the maximum of the dwell times.
func longestDwell(p tracedPacket) ioam.Option {
	return ioam.Option{Type: ioamdraft.DefaultAggregationType, Data: ioamdraft.Aggregation{
		Namespace: namespace, Parameter: dwellParameter, Aggregator: ioamdraft.Max,
		Value: uint32(p.slowest().dwell), NodeID: p.slowest().router, HopCount: uint8(len(p.hops)),
	}.Append(nil)}
}

func edgeToEdge(p tracedPacket) ioam.Option {
	e := ioam.EdgeToEdge{Namespace: namespace, Type: ioam.E2ESequence32, Sequence: uint64(p.sequence)}
	return ioam.Option{Type: ioam.EdgeToEdgeType, Data: e.Append(nil)}
}

func proofOfTransit(p tracedPacket) ioam.Option {
	proof := ioam.ProofOfTransit{Namespace: namespace, PacketID: uint64(p.sequence), Cumulative: uint64(len(p.hops))}
	return ioam.Option{Type: ioam.ProofOfTransitType, Data: proof.Append(nil)}
}

func templateOption(id uint8, data []byte) ioam.Option {
	t := ioamdraft.Template{Namespace: namespace, ID: id, Data: data}
	return ioam.Option{Type: ioamdraft.DefaultTemplateType, Data: t.Append(nil)}
}

// energyTemplate sums an energy cost that is the same at every router.
func energyTemplate(p tracedPacket) ioam.Option {
	const perRouter = 40
	return templateOption(ioamdraft.DefaultAggregationTemplate, ioamdraft.AggregationTemplate{
		Parameter: energyParameter, Aggregator: ioamdraft.Sum, Value: perRouter * uint32(len(p.hops)),
	}.Append(nil))
}

// transitTemplate sums the dwell times.
func transitTemplate(p tracedPacket) ioam.Option {
	t := ioamdraft.TransitTemplate{HopCount: uint8(len(p.hops))}
	for _, h := range p.hops {
		t.Delay += uint32(h.dwell)
	}
	return templateOption(ioamdraft.DefaultTransitTemplate, t.Append(nil))
}

// temperatureTemplate fills the operator's template of demo.yaml: a 16-bit temperature, which is
// made up from a node ID, and 16 bits of padding.
func temperatureTemplate(p tracedPacket) ioam.Option {
	return templateOption(operatorTemplate, []byte{0, 40 + byte(p.slowest().router), 0, 0})
}
