package model

import (
	"cmp"
	"math"

	"github.com/ioam-gateway/ioam-gateway/gen"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
)

type interfaceKey struct {
	exporter exporterKey
	index    uint32
}

type interfaceStats struct {
	in, out           traffic
	delay             summary
	name, description string
}

func (s *interfaceStats) merge(src *interfaceStats) {
	s.in.merge(&src.in)
	s.out.merge(&src.out)
	s.delay.merge(&src.delay)
	s.name, s.description = cmp.Or(s.name, src.name), cmp.Or(s.description, src.description)
}

func interfaceRows(touch func(exporterKey) exporterKey) rowType[interfaceKey, interfaceStats, *gen.Exporter_Interface] {
	list := schema.ListOf((*gen.Exporter_Interface)(nil))
	return rowType[interfaceKey, interfaceStats, *gen.Exporter_Interface]{
		other:   interfaceKey{otherExporter, math.MaxUint32},
		enclose: func(k interfaceKey) interfaceKey { return interfaceKey{touch(k.exporter), k.index} },
		merge:   (*interfaceStats).merge,
		create: func(k interfaceKey, created *uint64) (*schema.Identity, *gen.Exporter_Interface) {
			return identify(list, k.exporter, decimal(k.index)),
				&gen.Exporter_Interface{Index: new(k.index), Created: created}
		},
		advance: func(prev *gen.Exporter_Interface, s *interfaceStats, end *uint64) *gen.Exporter_Interface {
			next := *prev
			next.Name, next.Description = nonzero(s.name).or(prev.Name), nonzero(s.description).or(prev.Description)
			next.InPackets, next.InOctets = s.in.packets.onto(prev.InPackets), s.in.octets.onto(prev.InOctets)
			next.OutPackets, next.OutOctets = s.out.packets.onto(prev.OutPackets), s.out.octets.onto(prev.OutOctets)
			next.Delay = (*gen.Exporter_Interface_Delay)(s.delay.delays((*delayLeaves)(prev.Delay), end))
			return &next
		},
	}
}
