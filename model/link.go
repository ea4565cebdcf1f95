package model

import (
	"math"
	"time"

	"github.com/ioam-gateway/ioam-gateway/gen"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
	"github.com/ioam-gateway/ioam-gateway/model/internal/hashtable"
	"github.com/ioam-gateway/ioam-gateway/model/internal/table"
	"github.com/ioam-gateway/ioam-gateway/model/internal/wire"
)

// A linkKey identifies two nodes that are consecutive in a trace, in the order of travel.
type linkKey struct {
	from, to  uint64
	namespace uint16
}

func (k *linkKey) hash() uint64 {
	return hashtable.Mix(hashtable.Mix(k.from, k.to), uint64(k.namespace))
}

func (k *linkKey) wire(c *wire.Codec) {
	c.BeginPartitionKey()
	wire.Uint(c, &k.namespace)
	c.Uint64(&k.from, &k.to)
	c.EndPartitionKey()
}

var catchAllLink = linkKey{math.MaxUint64, math.MaxUint64, math.MaxUint16}

type linkStats struct {
	packets    uint64
	delay      signedSummary
	queueDepth summary // at the sending node
	// egress and ingress are the interfaces at the two ends, in the latest packet.
	egress, ingress Optional[uint32]
	unawareHops     Optional[uint8] // in the latest packet
	lastSeen        uint64
}

func (s *linkStats) add(from, to *Hop, delay Optional[time.Duration], now uint64) {
	s.packets++
	if delay.Valid {
		s.delay.addDelay(delay.Value)
	}
	s.queueDepth.addIfPresent(from.QueueDepth)
	s.egress = from.Egress
	s.ingress = to.Ingress
	s.unawareHops = unawareHops(from, to)
	s.lastSeen = now
}

// unawareHops returns how many routers between two hops wrote nothing. Each lowers the hop limit
// all the same (RFC 9197 section 4.4.2.1). A limit that does not fall, as in a tunnel, says nothing.
func unawareHops(from, to *Hop) Optional[uint8] {
	if !from.HopLimit.Valid || !to.HopLimit.Valid || from.HopLimit.Value <= to.HopLimit.Value {
		return Optional[uint8]{}
	}
	return Some(from.HopLimit.Value - to.HopLimit.Value - 1)
}

func (s *linkStats) merge(src *linkStats) {
	s.packets += src.packets
	s.delay.merge(&src.delay)
	s.queueDepth.merge(&src.queueDepth)
	if src.lastSeen > s.lastSeen {
		s.egress = src.egress
		s.ingress = src.ingress
		s.unawareHops = src.unawareHops
		s.lastSeen = src.lastSeen
	}
}

func (s *linkStats) wire(c *wire.Codec) {
	c.Uint64(&s.packets, &s.lastSeen)
	s.delay.wire(c)
	s.queueDepth.wire(c)
	wireOptional(c, &s.egress)
	wireOptional(c, &s.ingress)
	if wireIncidentFields(c) {
		s.delay.wireTails(c)
		wireOptional(c, &s.unawareHops)
	} else {
		s.delay.estimateLargest()
	}
}

func advanceLink(prev *gen.Link, s *linkStats, end *uint64) *gen.Link {
	next := *prev
	next.LastSeen = latest(prev.LastSeen, s.lastSeen)
	next.Packets = plus(prev.Packets, s.packets)
	next.EgressInterface = s.egress.leafOr(prev.EgressInterface)
	next.IngressInterface = s.ingress.leafOr(prev.IngressInterface)
	if s.packets > 0 {
		next.UnawareHops = s.unawareHops.leaf()
	}
	next.Delay = (*gen.Link_Delay)(s.delay.advanceDelay((*delayLeaves)(prev.Delay), end))
	next.QueueDepth = s.queueDepth.advanceValues(prev.QueueDepth, end)
	return &next
}

// linkRows defines the table of /links/link.
func linkRows() table.Definition[linkKey, linkStats, *gen.Link] {
	list := schema.ListOf((*gen.Link)(nil))
	return table.Definition[linkKey, linkStats, *gen.Link]{
		CatchAll: catchAllLink,
		Merge:    (*linkStats).merge,
		Create: func(k linkKey, created *uint64) (*schema.Identity, *gen.Link) {
			id := list.Identify(decimal(k.namespace), decimal(k.from), decimal(k.to))
			return id, &gen.Link{Namespace: new(k.namespace), From: new(k.from), To: new(k.to), Created: created}
		},
		Advance:   advanceLink,
		Tag:       tagLink,
		WireKey:   (*linkKey).wire,
		WireStats: (*linkStats).wire,
	}
}
