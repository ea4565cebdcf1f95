package model

import (
	"cmp"
	"net/netip"
	"slices"
	"strconv"
	"unique"

	"github.com/ioam-gateway/ioam-gateway/gen"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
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
func identify(list *schema.List, exporter exporterKey, keys ...string) *schema.Identity {
	e := exporter.Value()
	if e.Name == "" {
		return list.Identify(slices.Concat([]string{e.Address.String()}, keys)...)
	}
	id := list.Identify(slices.Concat([]string{e.Name}, keys)...)
	if e.Address.IsValid() {
		id.Alias(0, e.Address.String())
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
	LostRecords       uint64

	packets, octets uint64
}

type exporterStats struct {
	Counters
	options      [optionKinds]uint64
	dialect      string
	samplingRate uint64
	lastSeen     uint64
}

func (s *exporterStats) merge(src *exporterStats) {
	s.Messages += src.Messages
	s.Records += src.Records
	s.OptionsRecords += src.OptionsRecords
	s.MalformedMessages += src.MalformedMessages
	s.UndecodedSets += src.UndecodedSets
	s.LostRecords += src.LostRecords
	s.samplingRate = cmp.Or(s.samplingRate, src.samplingRate)
	s.packets += src.packets
	s.octets += src.octets
	for kind, n := range src.options {
		s.options[kind] += n
	}
	s.dialect = cmp.Or(s.dialect, src.dialect)
	s.lastSeen = max(s.lastSeen, src.lastSeen)
}

func exporterRows() rowType[exporterKey, exporterStats, *gen.Exporter] {
	list := schema.ListOf((*gen.Exporter)(nil))
	return rowType[exporterKey, exporterStats, *gen.Exporter]{
		other: otherExporter,
		merge: (*exporterStats).merge,
		create: func(key exporterKey, created *uint64) (*schema.Identity, *gen.Exporter) {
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
				LostRecords:       plus(c.LostRecords, s.LostRecords),
			}
			next.Options = s.advanceOptions(prev.Options)
			next.Dialect, next.SamplingRate = nonzero(s.dialect).or(prev.Dialect), nonzero(s.samplingRate).or(prev.SamplingRate)
			return &next
		},
	}
}

// advanceOptions leaves the counters absent for an exporter that sends no IOAM.
func (s *exporterStats) advanceOptions(prev *gen.Exporter_Options) *gen.Exporter_Options {
	if s.options == [optionKinds]uint64{} {
		return prev
	}
	prev = cmp.Or(prev, &gen.Exporter_Options{})
	return &gen.Exporter_Options{
		PreallocatedTrace: plus(prev.PreallocatedTrace, s.options[PreallocatedTrace]),
		IncrementalTrace:  plus(prev.IncrementalTrace, s.options[IncrementalTrace]),
		FixedSizeTrace:    plus(prev.FixedSizeTrace, s.options[FixedSizeTrace]),
		ProofOfTransit:    plus(prev.ProofOfTransit, s.options[ProofOfTransit]),
		EdgeToEdge:        plus(prev.EdgeToEdge, s.options[EdgeToEdge]),
		DirectExport:      plus(prev.DirectExport, s.options[DirectExport]),
		Aggregation:       plus(prev.Aggregation, s.options[AggregationOption]),
		Template:          plus(prev.Template, s.options[TemplateOption]),
	}
}

type errorKey struct {
	exporter exporterKey
	cause    string
}

func errorRows(touch func(exporterKey) exporterKey) rowType[errorKey, uint64, *gen.Exporter_Error] {
	list := schema.ListOf((*gen.Exporter_Error)(nil))
	return rowType[errorKey, uint64, *gen.Exporter_Error]{
		other:   errorKey{otherExporter, otherName},
		enclose: func(k errorKey) errorKey { return errorKey{touch(k.exporter), k.cause} },
		merge:   func(dst, src *uint64) { *dst += *src },
		create: func(k errorKey, created *uint64) (*schema.Identity, *gen.Exporter_Error) {
			return identify(list, k.exporter, k.cause), &gen.Exporter_Error{Cause: new(k.cause), Created: created}
		},
		advance: func(prev *gen.Exporter_Error, count, _ *uint64) *gen.Exporter_Error {
			next := *prev
			next.Count = plus(prev.Count, *count)
			return &next
		},
	}
}

func decimal[T uint16 | uint32 | uint64](n T) string { return strconv.FormatUint(uint64(n), 10) }
