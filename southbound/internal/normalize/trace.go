package normalize

import (
	"fmt"
	"slices"
	"time"

	"github.com/ioam-gateway/ioam-gateway/model"
	"github.com/ioam-gateway/ioam-gateway/southbound/internal/postcard"
	"github.com/ioam-gateway/ioam-gateway/southbound/ioam"
)

// maxNodes limits the length of a trace. No hop limit allows a longer path.
const maxNodes = 255

// readTrace decodes a pre-allocated or an incremental trace option (RFC 9197 section 4.4).
func (n *Normalizer) readTrace(o ioam.Option) error {
	t := &n.trace
	if err := t.Parse(o); err != nil {
		return err
	}
	if n.dialect.reversedTraces && !hopLimitDecreases(t) {
		slices.Reverse(t.Nodes)
	}
	return n.addTrace(t)
}

// hopLimitDecreases reports whether the first node of t has a greater hop limit than the last,
// which proves that the nodes are in travel order.
func hopLimitDecreases(t *ioam.Trace) bool {
	return len(t.Nodes) > 1 && hopLimit(t.Type, &t.Nodes[0]).Value > hopLimit(t.Type, &t.Nodes[len(t.Nodes)-1]).Value
}

// hopLimit returns the hop limit that a node wrote beside its short or its wide ID.
func hopLimit(traceType ioam.TraceType, node *ioam.Node) model.Optional[uint8] {
	switch {
	case traceType.Has(ioam.HasNodeID):
		return model.Some(node.HopLimit)
	case traceType.Has(ioam.HasWideNodeID):
		return model.Some(node.WideHopLimit)
	}
	return model.Optional[uint8]{}
}

// addTrace counts t and, unless it is empty, adds it to the result. Its nodes must be in travel order.
func (n *Normalizer) addTrace(t *ioam.Trace) error {
	if len(t.Nodes) > maxNodes {
		return fmt.Errorf("%w: trace of %d nodes", ioam.ErrLength, len(t.Nodes))
	}
	if t.Incremental {
		n.countOption(model.IncrementalTrace)
	} else {
		n.countOption(model.PreallocatedTrace)
	}
	if t.Type&ioam.UndefinedTraceBits != 0 {
		n.addError(ErrUndefinedBits)
	}
	if len(t.Nodes) == 0 {
		return nil
	}

	start := len(n.hops)
	n.hops = slices.Grow(n.hops, len(t.Nodes))[:start+len(t.Nodes)]
	hops := n.hops[start:]
	clear(hops)
	format := n.config.namespace(t.Namespace).Timestamps
	for i := range t.Nodes {
		n.readHop(&hops[i], t.Type, format, &t.Nodes[i])
		// Only the first node can see a true hop limit of 255.
		if i > 0 && hops[i].HopLimit.Value == postcard.NoHopLimit {
			hops[i].HopLimit = model.Optional[uint8]{}
		}
	}
	if hasFractionOnly(t.Type) {
		postcard.InferSeconds(hops)
	}
	n.result.Traces = append(n.result.Traces, model.Trace{
		Namespace: t.Namespace,
		Hops:      hops,
		Overflow:  t.Flags&ioam.FlagOverflow != 0,
		Loopback:  t.Flags&ioam.FlagLoopback != 0,
		Active:    t.Flags&ioam.FlagActive != 0,
	})
	return nil
}

// hasFractionOnly reports whether nodes write a timestamp's fraction without its seconds.
func hasFractionOnly(traceType ioam.TraceType) bool {
	return traceType.Has(ioam.HasFraction) && !traceType.Has(ioam.HasSeconds)
}

// readHop copies the fields that a node filled in to hop, which must be zero. It prefers a short ID
// to a wide one, so that a node keeps its ID whether or not the trace type also has the wide ID.
func (n *Normalizer) readHop(hop *model.Hop, traceType ioam.TraceType, format ioam.TimestampFormat, node *ioam.Node) {
	if traceType.Has(ioam.HasNodeID) && node.ID != ioam.Unavailable24 {
		hop.Node = model.Some(uint64(node.ID))
	} else if traceType.Has(ioam.HasWideNodeID) && node.WideID != ioam.Unavailable56 {
		hop.Node = model.Some(node.WideID)
	}
	hop.HopLimit = hopLimit(traceType, node)
	hop.Ingress = interfaceID(traceType, node.Ingress, node.WideIngress)
	hop.Egress = interfaceID(traceType, node.Egress, node.WideEgress)
	if traceType.Has(ioam.HasFraction) {
		hop.Time = n.timestamp(format, node.Seconds, node.Fraction)
	}
	if traceType&(ioam.HasTransitDelay|ioam.HasQueueDepth|ioam.HasBufferOccupancy) == 0 {
		return
	}
	delay := nodeValue(traceType.Has(ioam.HasTransitDelay), node.TransitDelay)
	if delay.Value&ioam.TransitDelayOverflow != 0 {
		n.addError(ErrTransitDelayOverflow)
	} else if delay.Valid {
		hop.TransitDelay = model.Some(time.Duration(delay.Value))
	}
	hop.QueueDepth = nodeValue(traceType.Has(ioam.HasQueueDepth), node.QueueDepth)
	hop.BufferOccupancy = nodeValue(traceType.Has(ioam.HasBufferOccupancy), node.BufferOccupancy)
}

// interfaceID returns the short interface ID if the node filled it in, or else the wide one.
func interfaceID(traceType ioam.TraceType, short uint16, wide uint32) model.Optional[uint32] {
	if traceType.Has(ioam.HasInterfaces) && short != ioam.Unavailable16 {
		return model.Some(uint32(short))
	}
	return nodeValue(traceType.Has(ioam.HasWideInterfaces), wide)
}

// nodeValue returns a node's 32-bit field, unless the trace type lacks the field or the node marked
// it as not available (RFC 9197 section 4.4.2).
func nodeValue(inTraceType bool, v uint32) model.Optional[uint32] {
	if !inTraceType || v == ioam.Unavailable32 {
		return model.Optional[uint32]{}
	}
	return model.Some(v)
}
