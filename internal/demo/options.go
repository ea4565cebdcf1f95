package demo

import (
	"cmp"
	"slices"
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/ioamdraft"
	"github.com/ioam-gateway/ioam-gateway/southbound/ioam"
)

// What demo.yaml says of the network.
const (
	namespace       = 10
	dwellParameter  = 1
	energyParameter = 255
	ownTemplate     = 130
)

const traceType = ioam.HasNodeID | ioam.HasInterfaces | ioam.HasSeconds | ioam.HasFraction | ioam.HasTransitDelay | ioam.HasQueueDepth

// An option returns an IOAM option as it is at the end of a journey.
type option func(journey) ioam.Option

func posix(t time.Time) (seconds, fraction uint32) {
	return uint32(t.Unix()), uint32(t.Nanosecond() / 1000)
}

// node is the data that hop i writes. An interface has its neighbour's id.
func (j journey) node(i int) ioam.Node {
	h := j.hops[i]
	n := ioam.Node{HopLimit: uint8(64 - i), ID: h.router, TransitDelay: uint32(h.dwell), QueueDepth: h.queueDepth()}
	n.Seconds, n.Fraction = posix(h.arrival)
	if i > 0 {
		n.Ingress = uint16(j.hops[i-1].router)
	}
	if i+1 < len(j.hops) {
		n.Egress = uint16(j.hops[i+1].router)
	}
	return n
}

func (j journey) slowest() hop {
	return slices.MaxFunc(j.hops, func(a, b hop) int { return cmp.Compare(a.dwell, b.dwell) })
}

func trace(j journey, incremental bool) ioam.Option {
	t := ioam.Trace{Incremental: incremental, Namespace: namespace, Type: traceType}
	for i := range j.hops {
		t.Nodes = append(t.Nodes, j.node(i))
	}
	return ioam.Option{Type: t.OptionType(), Data: t.Append(nil)}
}

func preallocatedTrace(j journey) ioam.Option { return trace(j, false) }
func incrementalTrace(j journey) ioam.Option  { return trace(j, true) }

func fixedSizeTrace(j journey) ioam.Option {
	const bufferPackets = 4096
	h := j.slowest()
	t := ioamdraft.FixedTrace{Namespace: namespace, Type: ioamdraft.HasBufferUtilization}
	t.Signals[3] = ioamdraft.Signal{Value: h.queueDepth() * 0xFFFFF / bufferPackets, Locator: uint16(h.router)}
	return ioam.Option{Type: ioam.PreallocatedTraceType, Data: t.Append(nil)}
}

func longestDwell(j journey) ioam.Option {
	return ioam.Option{Type: ioamdraft.DefaultAggregationType, Data: ioamdraft.Aggregation{
		Namespace: namespace, Parameter: dwellParameter, Aggregator: ioamdraft.Max,
		Value: uint32(j.slowest().dwell), NodeID: j.slowest().router, HopCount: uint8(len(j.hops)),
	}.Append(nil)}
}

func edgeToEdge(j journey) ioam.Option {
	e := ioam.EdgeToEdge{Namespace: namespace, Type: ioam.EdgeSequence32, Sequence: uint64(j.sequence)}
	return ioam.Option{Type: ioam.EdgeToEdgeType, Data: e.Append(nil)}
}

func proofOfTransit(j journey) ioam.Option {
	p := ioam.ProofOfTransit{Namespace: namespace, PacketID: uint64(j.sequence), Cumulative: uint64(len(j.hops))}
	return ioam.Option{Type: ioam.ProofOfTransitType, Data: p.Append(nil)}
}

func templateOption(id uint8, data []byte) ioam.Option {
	return ioam.Option{Type: ioamdraft.DefaultTemplateType, Data: ioamdraft.Template{Namespace: namespace, ID: id, Data: data}.Append(nil)}
}

func energyTemplate(j journey) ioam.Option {
	const perRouter = 40
	return templateOption(1, ioamdraft.AggregationTemplate{
		Parameter: energyParameter, Aggregator: ioamdraft.Sum, Value: perRouter * uint32(len(j.hops)),
	}.Append(nil))
}

func transitTemplate(j journey) ioam.Option {
	t := ioamdraft.TransitTemplate{HopCount: uint8(len(j.hops))}
	for _, h := range j.hops {
		t.Delay += uint32(h.dwell)
	}
	return templateOption(2, t.Append(nil))
}

func temperatureTemplate(j journey) ioam.Option {
	return templateOption(ownTemplate, []byte{0, 40 + byte(j.slowest().router), 0, 0})
}
