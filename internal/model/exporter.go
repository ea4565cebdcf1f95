package model

import (
	"math"
	"net/netip"
	"slices"
	"strconv"
	"unique"

	"github.com/ioam-gateway/ioam-gateway/gen"
	"github.com/ioam-gateway/ioam-gateway/internal/tree"
)

// An Exporter is where observations come from. A source sets Address if it has
// one, and else Name.
type Exporter struct {
	Name    string
	Address netip.Addr
}

// exporterKey is one word to hash, as part of nearly every other key.
type exporterKey = unique.Handle[Exporter]

var otherExporter = unique.Make(Exporter{Name: otherName})

// identify returns the identity of a row whose first key is an exporter.
func identify(list *tree.List, exporter exporterKey, keys ...string) *tree.Identity {
	e := exporter.Value()
	if e.Name == "" {
		return list.Identify(slices.Concat([]string{e.Address.String()}, keys)...)
	}
	id := list.Identify(slices.Concat([]string{e.Name}, keys)...)
	if e.Address.IsValid() {
		id.Aliases = make([]string, len(id.Keys))
		id.Aliases[0] = e.Address.String()
	}
	return id
}

// Counters are the leaves of /exporters/exporter/state/counters, for a source to
// add to.
type Counters struct {
	Messages          uint64
	Records           uint64
	OptionsRecords    uint64
	MalformedMessages uint64
	UndecodedSets     uint64

	packets, octets uint64
}

type exporterStats struct {
	Counters
	lastSeen uint64
}

func (s *exporterStats) merge(src *exporterStats) {
	s.Messages += src.Messages
	s.Records += src.Records
	s.OptionsRecords += src.OptionsRecords
	s.MalformedMessages += src.MalformedMessages
	s.UndecodedSets += src.UndecodedSets
	s.packets += src.packets
	s.octets += src.octets
	s.lastSeen = max(s.lastSeen, src.lastSeen)
}

func exporterRows() rowType[exporterKey, exporterStats, *gen.Exporter] {
	list := tree.ListOf((*gen.Exporter)(nil))
	return rowType[exporterKey, exporterStats, *gen.Exporter]{
		other: otherExporter,
		merge: (*exporterStats).merge,
		create: func(key exporterKey, created *uint64) (*tree.Identity, *gen.Exporter) {
			id := identify(list, key)
			e := &gen.Exporter{Name: &id.Keys[0], Created: created, Counters: &gen.Exporter_Counters{}}
			if address := key.Value().Address; address.IsValid() {
				e.Address = new(address.WithZone("").String())
			}
			return id, e
		},
		advance: func(prev *gen.Exporter, s *exporterStats, _ *uint64) *gen.Exporter {
			next, c := *prev, prev.Counters
			next.LastSeen = latest(prev.LastSeen, s.lastSeen)
			next.Counters = &gen.Exporter_Counters{
				Messages:          plus(c.Messages, s.Messages),
				Records:           plus(c.Records, s.Records),
				OptionsRecords:    plus(c.OptionsRecords, s.OptionsRecords),
				Packets:           plus(c.Packets, s.packets),
				Octets:            plus(c.Octets, s.octets),
				MalformedMessages: plus(c.MalformedMessages, s.MalformedMessages),
				UndecodedSets:     plus(c.UndecodedSets, s.UndecodedSets),
			}
			return &next
		},
	}
}

type errorKey struct {
	exporter exporterKey
	cause    string
}

func errorRows(touch func(exporterKey) exporterKey) rowType[errorKey, uint64, *gen.Exporter_Error] {
	list := tree.ListOf((*gen.Exporter_Error)(nil))
	return rowType[errorKey, uint64, *gen.Exporter_Error]{
		other:   errorKey{otherExporter, otherName},
		enclose: func(k errorKey) errorKey { return errorKey{touch(k.exporter), k.cause} },
		merge:   func(dst, src *uint64) { *dst += *src },
		create: func(k errorKey, created *uint64) (*tree.Identity, *gen.Exporter_Error) {
			return identify(list, k.exporter, k.cause), &gen.Exporter_Error{Cause: new(k.cause), Created: created}
		},
		advance: func(prev *gen.Exporter_Error, count, _ *uint64) *gen.Exporter_Error {
			next := *prev
			next.Count = plus(prev.Count, *count)
			return &next
		},
	}
}

type interfaceKey struct {
	exporter exporterKey
	index    uint32
}

type interfaceStats struct {
	in, out traffic
	delay   summary
}

func (s *interfaceStats) merge(src *interfaceStats) {
	s.in.merge(&src.in)
	s.out.merge(&src.out)
	s.delay.merge(&src.delay)
}

func interfaceRows(touch func(exporterKey) exporterKey) rowType[interfaceKey, interfaceStats, *gen.Exporter_Interface] {
	list := tree.ListOf((*gen.Exporter_Interface)(nil))
	return rowType[interfaceKey, interfaceStats, *gen.Exporter_Interface]{
		other:   interfaceKey{otherExporter, math.MaxUint32},
		enclose: func(k interfaceKey) interfaceKey { return interfaceKey{touch(k.exporter), k.index} },
		merge:   (*interfaceStats).merge,
		create: func(k interfaceKey, created *uint64) (*tree.Identity, *gen.Exporter_Interface) {
			return identify(list, k.exporter, decimal(k.index)),
				&gen.Exporter_Interface{Index: new(k.index), Created: created}
		},
		advance: func(prev *gen.Exporter_Interface, s *interfaceStats, end *uint64) *gen.Exporter_Interface {
			next := *prev
			next.InPackets, next.InOctets = s.in.packets.onto(prev.InPackets), s.in.octets.onto(prev.InOctets)
			next.OutPackets, next.OutOctets = s.out.packets.onto(prev.OutPackets), s.out.octets.onto(prev.OutOctets)
			next.Delay = (*gen.Exporter_Interface_Delay)(s.delay.advance((*summaryLeaves)(prev.Delay), end))
			return &next
		},
	}
}

func decimal[T uint16 | uint32 | uint64](n T) string { return strconv.FormatUint(uint64(n), 10) }
