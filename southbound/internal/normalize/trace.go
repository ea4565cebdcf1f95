package normalize

import (
	"fmt"
	"slices"
	"time"

	"github.com/ioam-gateway/ioam-gateway/model"
	"github.com/ioam-gateway/ioam-gateway/southbound/ioam"
)

// maxNodes caps a trace. No hop limit allows more.
const maxNodes = 255

func (n *Normalizer) readTrace(o ioam.Option) error {
	t := &n.trace
	if err := t.Parse(o); err != nil {
		return err
	}
	if n.dialect.reversed && !hopLimitFalls(t) {
		slices.Reverse(t.Nodes)
	}
	return n.addTrace(t)
}

// hopLimitFalls reports whether t is sure to be in travel order.
func hopLimitFalls(t *ioam.Trace) bool {
	return len(t.Nodes) > 1 && hopLimit(t.Type, &t.Nodes[0]).Value > hopLimit(t.Type, &t.Nodes[len(t.Nodes)-1]).Value
}

func hopLimit(t ioam.TraceType, node *ioam.Node) model.Optional[uint8] {
	switch {
	case t.Has(ioam.HasNodeID):
		return model.Some(node.HopLimit)
	case t.Has(ioam.HasWideNodeID):
		return model.Some(node.WideHopLimit)
	}
	return model.Optional[uint8]{}
}

func (n *Normalizer) addTrace(t *ioam.Trace) error {
	if len(t.Nodes) > maxNodes {
		return fmt.Errorf("%w: trace of %d nodes", ioam.ErrLength, len(t.Nodes))
	}
	if t.Incremental {
		n.count(model.IncrementalTrace)
	} else {
		n.count(model.PreallocatedTrace)
	}
	if t.Type&ioam.UndefinedBits != 0 {
		n.fail(ErrUndefinedBits)
	}
	if len(t.Nodes) == 0 {
		return nil
	}
	format, start := n.config.namespace(t.Namespace).Timestamps, len(n.hops)
	n.hops = slices.Grow(n.hops, len(t.Nodes))[:start+len(t.Nodes)]
	clear(n.hops[start:])
	for i := range t.Nodes {
		n.readHop(&n.hops[start+i], t.Type, format, &t.Nodes[i])
	}
	if t.Type.Has(ioam.HasFraction) && !t.Type.Has(ioam.HasSeconds) {
		carrySeconds(n.hops[start:])
	}
	n.result.Traces = append(n.result.Traces, model.Trace{
		Namespace: t.Namespace, Hops: n.hops[start:],
		Overflow: t.Flags&ioam.FlagOverflow != 0, Loopback: t.Flags&ioam.FlagLoopback != 0, Active: t.Flags&ioam.FlagActive != 0,
	})
	return nil
}

// carrySeconds gives the times of a trace that has only fractions, as in the examples
// of RFC 9197 section 4.4.3, the seconds that put each nearest to the one before.
func carrySeconds(hops []model.Hop) {
	var previous model.Optional[int64]
	for i := range hops {
		at := &hops[i].Time
		if at.Valid && previous.Valid {
			at.Value += int64(time.Duration(previous.Value - at.Value).Round(time.Second))
		}
		if at.Valid {
			previous = *at
		}
	}
}

// readHop fills the zero Hop with what a node could say. Of a short and a wide
// ID it takes the short one, so that a node is the same with either trace type.
func (n *Normalizer) readHop(h *model.Hop, t ioam.TraceType, format ioam.TimestampFormat, node *ioam.Node) {
	if t.Has(ioam.HasNodeID) && node.ID != ioam.Unavailable24 {
		h.Node = model.Some(uint64(node.ID))
	} else if t.Has(ioam.HasWideNodeID) && node.WideID != ioam.Unavailable56 {
		h.Node = model.Some(node.WideID)
	}
	h.Ingress, h.Egress = interfaceID(t, node.Ingress, node.WideIngress), interfaceID(t, node.Egress, node.WideEgress)
	if t.Has(ioam.HasFraction) {
		h.Time = n.timestamp(format, node.Seconds, node.Fraction)
	}
	if t&(ioam.HasTransitDelay|ioam.HasQueueDepth|ioam.HasBufferOccupancy) == 0 {
		return
	}
	if delay := available(t.Has(ioam.HasTransitDelay), node.TransitDelay); delay.Value&ioam.TransitDelayOverflow != 0 {
		n.fail(ErrTransitDelayOverflow)
	} else if delay.Valid {
		h.TransitDelay = model.Some(time.Duration(delay.Value))
	}
	h.QueueDepth = available(t.Has(ioam.HasQueueDepth), node.QueueDepth)
	h.BufferOccupancy = available(t.Has(ioam.HasBufferOccupancy), node.BufferOccupancy)
}

func interfaceID(t ioam.TraceType, short uint16, wide uint32) model.Optional[uint32] {
	if t.Has(ioam.HasInterfaces) && short != ioam.Unavailable16 {
		return model.Some(uint32(short))
	}
	return available(t.Has(ioam.HasWideInterfaces), wide)
}

func available(present bool, v uint32) model.Optional[uint32] {
	if !present || v == ioam.Unavailable32 {
		return model.Optional[uint32]{}
	}
	return model.Some(v)
}
