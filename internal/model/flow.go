package model

import (
	"net/netip"

	"github.com/ioam-gateway/ioam-gateway/gen"
	"github.com/ioam-gateway/ioam-gateway/internal/tree"
)

// PrefixLengths say how many bits of an address a flow's key keeps.
type PrefixLengths struct{ IPv4, IPv6 int }

// FullLength keeps whole addresses.
var FullLength = PrefixLengths{IPv4: 32, IPv6: 128}

// prefix is a netip.Prefix in half the space, and plain memory to hash. The zero
// prefix is ::/0.
type prefix struct {
	addr [16]byte
	bits uint8
	is4  bool
}

// mask returns the prefix of addr or, if there is no addr, the empty prefix of
// the peer's family.
func (l PrefixLengths) mask(addr, peer netip.Addr) prefix {
	bits := l.IPv6
	switch {
	case addr.Is4():
		bits = l.IPv4
	case !addr.IsValid() && peer.Is4():
		addr, bits = netip.IPv4Unspecified(), 0
	case !addr.IsValid():
		return prefix{}
	}
	if bits < addr.BitLen() {
		addr = netip.PrefixFrom(addr, bits).Masked().Addr()
	}
	return prefix{addr.As16(), uint8(bits), addr.Is4()}
}

func (p prefix) String() string {
	addr := netip.AddrFrom16(p.addr)
	if p.is4 {
		addr = addr.Unmap()
	}
	return netip.PrefixFrom(addr, int(p.bits)).String()
}

type flowKey struct {
	exporter            exporterKey
	source, destination prefix
}

var otherFlow = flowKey{exporter: otherExporter}

func (e *Export) flowKey(o *Observation) flowKey {
	return flowKey{
		exporter:    e.exporter,
		source:      e.r.config.Source.mask(o.Source, o.Destination),
		destination: e.r.config.Destination.mask(o.Destination, o.Source),
	}
}

func (k flowKey) identify(list *tree.List, inner ...string) *tree.Identity {
	return identify(list, k.exporter, append([]string{k.source.String(), k.destination.String()}, inner...)...)
}

type flowStats struct {
	traffic  traffic
	delay    summary
	lastSeen uint64
}

func (s *flowStats) merge(src *flowStats) {
	s.traffic.merge(&src.traffic)
	s.delay.merge(&src.delay)
	s.lastSeen = max(s.lastSeen, src.lastSeen)
}

func flowRows() rowType[flowKey, flowStats, *gen.Flow] {
	list := tree.ListOf((*gen.Flow)(nil))
	return rowType[flowKey, flowStats, *gen.Flow]{
		other: otherFlow,
		merge: (*flowStats).merge,
		create: func(k flowKey, created *uint64) (*tree.Identity, *gen.Flow) {
			id := k.identify(list)
			return id, &gen.Flow{Exporter: &id.Keys[0], Source: &id.Keys[1], Destination: &id.Keys[2], Created: created}
		},
		advance: func(prev *gen.Flow, s *flowStats, end *uint64) *gen.Flow {
			next := *prev
			next.LastSeen = latest(prev.LastSeen, s.lastSeen)
			next.Packets, next.Octets = s.traffic.packets.onto(prev.Packets), s.traffic.octets.onto(prev.Octets)
			next.Delay = s.delay.advance(prev.Delay, end)
			return &next
		},
	}
}

func flowAggregateRows(touch func(flowKey) flowKey) rowType[aggregateKey[flowKey], aggregateStats, *gen.Flow_Aggregate] {
	type leaves = aggregateLeaves[gen.Flow_Aggregate_Flagged]
	return aggregateRows(otherFlow, touch,
		func(l *leaves) *gen.Flow_Aggregate { return (*gen.Flow_Aggregate)(l) },
		func(g *gen.Flow_Aggregate) *leaves { return (*leaves)(g) })
}
