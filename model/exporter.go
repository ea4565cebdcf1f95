package model

import (
	"cmp"
	"slices"
	"unique"

	"github.com/ioam-gateway/ioam-gateway/gen"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
	"github.com/ioam-gateway/ioam-gateway/model/internal/table"
	"github.com/ioam-gateway/ioam-gateway/model/internal/wire"
)

// An exporterKey is an interned Exporter. It is part of most other keys, and takes only one
// word to hash and compare.
type exporterKey = unique.Handle[Exporter]

var catchAllExporter = unique.Make(Exporter{Name: catchAllName})

// identifyByExporter returns the identity of a row whose first key is an exporter. The address
// of a named exporter is an alias for that key.
func identifyByExporter(list *schema.List, exporter exporterKey, keys ...string) *schema.Identity {
	e := exporter.Value()
	if e.Name == "" {
		return list.Identify(slices.Concat([]string{e.Address.String()}, keys)...)
	}
	id := list.Identify(slices.Concat([]string{e.Name}, keys)...)
	if e.Address.IsValid() {
		id.SetAlias(0, e.Address.String())
	}
	return id
}

// Counters holds the open window's increases of the leaves of
// /exporters/exporter/state/counters. The gateway's own sources add to them through a [Batch].
type Counters struct {
	// Messages counts the messages received, including malformed ones.
	Messages uint64
	// Records counts the data records decoded, not including options records.
	Records uint64
	// OptionsRecords counts the records of options templates.
	OptionsRecords uint64
	// MalformedMessages counts the messages that broke the protocol, in whole or in part.
	MalformedMessages uint64
	// UndecodedSets counts the data sets that were dropped because their template is unknown.
	UndecodedSets uint64
	// LostRecords counts the records that sequence numbers show to be missing.
	LostRecords uint64

	packets, octets uint64 // Batch.Observe adds to these
}

type exporterStats struct {
	Counters
	options      [numOptionKinds]uint64
	dialect      string
	samplingRate uint64
	lastSeen     uint64
	// socketDrops is the gateway's own count, and no leaf of the exporter: see addSocketDrops.
	socketDrops uint64
}

// SetDialect records which implementation's variant of the protocol the exporter speaks.
func (b *Batch) SetDialect(name string) { b.stats.dialect = name }

// AppendExporter appends the exporter's key in the tree to dst, and returns the extended
// slice. The key is the exporter's name if it has one, and otherwise its address.
func (b *Batch) AppendExporter(dst []byte) []byte {
	exporter := b.exporter.Value()
	if exporter.Name == "" {
		return exporter.Address.AppendTo(dst)
	}
	return append(dst, exporter.Name...)
}

func (s *exporterStats) merge(src *exporterStats) {
	s.Messages += src.Messages
	s.Records += src.Records
	s.OptionsRecords += src.OptionsRecords
	s.MalformedMessages += src.MalformedMessages
	s.UndecodedSets += src.UndecodedSets
	s.LostRecords += src.LostRecords
	s.packets += src.packets
	s.octets += src.octets
	for kind, n := range src.options {
		s.options[kind] += n
	}
	s.dialect = cmp.Or(s.dialect, src.dialect)
	s.samplingRate = cmp.Or(s.samplingRate, src.samplingRate)
	s.lastSeen = max(s.lastSeen, src.lastSeen)
	s.socketDrops += src.socketDrops
}

func (s *exporterStats) wire(c *wire.Codec) {
	c.Uint64(&s.Messages, &s.Records, &s.OptionsRecords, &s.MalformedMessages, &s.UndecodedSets, &s.LostRecords)
	c.Uint64(&s.packets, &s.octets, &s.samplingRate, &s.lastSeen)
	c.Text(&s.dialect)
	for kind := range TemplateOption + 1 { // a later kind is an added field: see layout.go
		c.Uint64(&s.options[kind])
	}
	if wireIncidentFields(c) {
		c.Uint64(&s.socketDrops)
	}
}

func advanceExporter(prev *gen.Exporter, s *exporterStats, _ *uint64) *gen.Exporter {
	next := *prev
	next.LastSeen = latest(prev.LastSeen, s.lastSeen)
	next.Dialect = nonzero(s.dialect).leafOr(prev.Dialect)
	next.SamplingRate = nonzero(s.samplingRate).leafOr(prev.SamplingRate)
	next.Counters = s.advanceCounters(prev.Counters)
	next.Options = s.advanceOptions(prev.Options)
	return &next
}

func (s *exporterStats) advanceCounters(prev *gen.Exporter_Counters) *gen.Exporter_Counters {
	return &gen.Exporter_Counters{
		Messages:          plus(prev.Messages, s.Messages),
		Records:           plus(prev.Records, s.Records),
		OptionsRecords:    plus(prev.OptionsRecords, s.OptionsRecords),
		Packets:           plus(prev.Packets, s.packets),
		Octets:            plus(prev.Octets, s.octets),
		MalformedMessages: plus(prev.MalformedMessages, s.MalformedMessages),
		UndecodedSets:     plus(prev.UndecodedSets, s.UndecodedSets),
		LostRecords:       plus(prev.LostRecords, s.LostRecords),
	}
}

// advanceOptions returns the option counters that follow prev. They stay absent for an
// exporter that sends no IOAM.
func (s *exporterStats) advanceOptions(prev *gen.Exporter_Options) *gen.Exporter_Options {
	if s.options == [numOptionKinds]uint64{} {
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

// exporterRows defines the table of /exporters/exporter.
func exporterRows(exporters *exporterCodec) table.Definition[exporterKey, exporterStats, *gen.Exporter] {
	list := schema.ListOf((*gen.Exporter)(nil))
	return table.Definition[exporterKey, exporterStats, *gen.Exporter]{
		CatchAll: catchAllExporter,
		Merge:    (*exporterStats).merge,
		Create: func(k exporterKey, created *uint64) (*schema.Identity, *gen.Exporter) {
			id := identifyByExporter(list, k)
			row := &gen.Exporter{Name: &id.Keys[0], Created: created, Counters: &gen.Exporter_Counters{}}
			if address := k.Value().Address; address.IsValid() {
				row.Address = new(address.WithZone("").String())
			}
			return id, row
		},
		Advance:   advanceExporter,
		Tag:       tagExporter,
		WireKey:   exporters.wire,
		WireStats: (*exporterStats).wire,
	}
}
