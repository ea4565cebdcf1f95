package model

import (
	"math"
	"time"

	"github.com/ioam-gateway/ioam-gateway/gen"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
)

type linkKey struct {
	from, to  uint64
	namespace uint16
}

type linkStats struct {
	packets           uint64
	delay, queueDepth summary
	egress, ingress   Optional[uint32]
	lastSeen          uint64
}

func (s *linkStats) add(from, to *Hop, delay Optional[time.Duration], now uint64) {
	s.packets++
	if delay.Valid {
		s.delay.addDelay(delay.Value)
	}
	s.queueDepth.addIfPresent(from.QueueDepth)
	s.egress, s.ingress, s.lastSeen = from.Egress, to.Ingress, now
}

func (s *linkStats) merge(src *linkStats) {
	s.packets += src.packets
	s.delay.merge(&src.delay)
	s.queueDepth.merge(&src.queueDepth)
	if src.lastSeen > s.lastSeen {
		s.egress, s.ingress, s.lastSeen = src.egress, src.ingress, src.lastSeen
	}
}

func linkRows() rowType[linkKey, linkStats, *gen.Link] {
	list := schema.ListOf((*gen.Link)(nil))
	return rowType[linkKey, linkStats, *gen.Link]{
		other: linkKey{math.MaxUint64, math.MaxUint64, math.MaxUint16},
		merge: (*linkStats).merge,
		create: func(k linkKey, created *uint64) (*schema.Identity, *gen.Link) {
			return list.Identify(decimal(k.namespace), decimal(k.from), decimal(k.to)),
				&gen.Link{Namespace: new(k.namespace), From: new(k.from), To: new(k.to), Created: created}
		},
		advance: func(prev *gen.Link, s *linkStats, end *uint64) *gen.Link {
			next := *prev
			next.LastSeen = latest(prev.LastSeen, s.lastSeen)
			next.Packets = plus(prev.Packets, s.packets)
			next.EgressInterface, next.IngressInterface = s.egress.or(prev.EgressInterface), s.ingress.or(prev.IngressInterface)
			next.Delay = (*gen.Link_Delay)(s.delay.delays((*delayLeaves)(prev.Delay), end))
			next.QueueDepth = s.queueDepth.values(prev.QueueDepth, end)
			return &next
		},
	}
}
