package model

import (
	"cmp"
	"math"

	"github.com/ioam-gateway/ioam-gateway/gen"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
	"github.com/ioam-gateway/ioam-gateway/model/internal/hashtable"
	"github.com/ioam-gateway/ioam-gateway/model/internal/table"
	"github.com/ioam-gateway/ioam-gateway/model/internal/wire"
)

type interfaceKey struct {
	exporter exporterKey
	index    uint32
}

type interfaceStats struct {
	in, out           traffic
	delay             summary // of the packets that left through the interface
	name, description string
}

// interfaceStats returns the statistics to update for one of the exporter's interfaces.
func (b *Batch) interfaceStats(index uint32) *interfaceStats {
	hash := hashtable.Mix(b.exporterHash, uint64(index))
	return b.recorder.interfaces.Cell(hash, &interfaceKey{b.exporter, index}).Value.Stats
}

// SetInterfaceName records an interface's name and description, from options data. An empty
// string leaves the published value unchanged.
//
// A row that options data creates expires like any other. Routers seldom repeat that data, so
// the source must repeat the call for as long as the exporter is active.
func (b *Batch) SetInterfaceName(index uint32, name, description string) {
	hash := hashtable.Mix(b.exporterHash, uint64(index))
	cell := b.recorder.interfaces.Cell(hash, &interfaceKey{b.exporter, index})
	if cell.Key.exporter == catchAllExporter { // the row mixes many interfaces
		return
	}
	cell.Value.Stats.name = name
	cell.Value.Stats.description = description
}

func (s *interfaceStats) merge(src *interfaceStats) {
	s.in.merge(&src.in)
	s.out.merge(&src.out)
	s.delay.merge(&src.delay)
	s.name = cmp.Or(s.name, src.name)
	s.description = cmp.Or(s.description, src.description)
}

func (s *interfaceStats) wire(c *wire.Codec) {
	s.in.wire(c)
	s.out.wire(c)
	s.delay.wire(c)
	c.Text(&s.name, &s.description)
}

func advanceInterface(prev *gen.Exporter_Interface, s *interfaceStats, end *uint64) *gen.Exporter_Interface {
	next := *prev
	next.Name = nonzero(s.name).leafOr(prev.Name)
	next.Description = nonzero(s.description).leafOr(prev.Description)
	next.InPackets = s.in.packets.advance(prev.InPackets)
	next.InOctets = s.in.octets.advance(prev.InOctets)
	next.OutPackets = s.out.packets.advance(prev.OutPackets)
	next.OutOctets = s.out.octets.advance(prev.OutOctets)
	next.Delay = (*gen.Exporter_Interface_Delay)(s.delay.advanceDelay((*delayLeaves)(prev.Delay), end))
	return &next
}

// interfaceRows defines the table of /exporters/exporter/interfaces/interface.
func interfaceRows(
	exporters *exporterCodec, touchExporter func(exporterKey) exporterKey,
) table.Definition[interfaceKey, interfaceStats, *gen.Exporter_Interface] {
	list := schema.ListOf((*gen.Exporter_Interface)(nil))
	return table.Definition[interfaceKey, interfaceStats, *gen.Exporter_Interface]{
		CatchAll:    interfaceKey{catchAllExporter, math.MaxUint32},
		TouchParent: func(k interfaceKey) interfaceKey { return interfaceKey{touchExporter(k.exporter), k.index} },
		Merge:       (*interfaceStats).merge,
		Create: func(k interfaceKey, created *uint64) (*schema.Identity, *gen.Exporter_Interface) {
			id := identifyByExporter(list, k.exporter, decimal(k.index))
			return id, &gen.Exporter_Interface{Index: new(k.index), Created: created}
		},
		Advance: advanceInterface,
		Tag:     tagInterface,
		WireKey: func(k *interfaceKey, c *wire.Codec) {
			exporters.wire(&k.exporter, c)
			wire.Uint(c, &k.index)
		},
		WireStats: (*interfaceStats).wire,
	}
}
