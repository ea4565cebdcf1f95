package model

import (
	"cmp"
	"hash/maphash"

	"github.com/ioam-gateway/ioam-gateway/gen"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
)

// An owner is the key of a row that has aggregates.
type owner interface {
	comparable
	identify(list *schema.List, inner ...string) *schema.Identity
}

// An aggregateKey has a name or, if the name is empty, a parameter id.
type aggregateKey[O owner] struct {
	owner      O
	name       string
	parameter  uint32
	namespace  uint16
	aggregator Aggregator
}

// A namedAggregate has the Name and Unit that the configuration gives its parameter.
type namedAggregate struct {
	Aggregate
	hash uint64 // of its key, below a row's
}

func (e *Batch) name(a *Aggregate, named *namedAggregate) {
	named.Aggregate = *a
	if names := e.r.config.Parameters; a.Name == "" && len(names) > 0 {
		p := names[parameterID{a.Namespace, a.Parameter}]
		named.Name, named.Unit = p.Name, p.Unit
	}
	hash := uint64(a.Parameter) << 24
	if named.Name != "" {
		hash, named.Parameter = maphash.String(seed, named.Name), 0
	}
	named.hash = hash ^ uint64(a.Namespace)<<8 ^ uint64(a.Aggregator)
}

// addAggregate adds a sample to the aggregates of the row with a hash and a key.
func addAggregate[O owner](e *Batch, s *shard[aggregateKey[O], aggregateStats], hash uint64, row *O, a *namedAggregate) {
	key := aggregateKey[O]{owner: *row, name: a.Name, parameter: a.Parameter, namespace: a.Namespace, aggregator: a.Aggregator}
	stats := s.cell(mix(hash, a.hash), &key).value.stats
	stats.add(&a.Aggregate, e.now)
	stats.unit = a.Unit
}

// alias returns the id of a parameter that the configuration names, or "".
func (c *settings) alias(namespace uint16, name string) string {
	for id, p := range c.Parameters {
		if id.Namespace == namespace && p.Name == name {
			return decimal(id.ID)
		}
	}
	return ""
}

func (a Aggregator) leaf() gen.E_IoamGateway_Aggregator {
	return gen.IoamGateway_Aggregator_UNKNOWN + gen.E_IoamGateway_Aggregator(a)
}

// An origin says where on the path a value arose.
type origin struct {
	node    Optional[uint64]
	locator Optional[uint16]
}

type aggregateStats struct {
	summary
	unit string
	// minFrom and maxFrom came with the summary's extremes.
	minFrom, maxFrom origin

	last     uint64
	hopCount Optional[uint8]
	bitmap   Optional[uint32]
	lastAt   uint64

	flagged   [4]uint64
	errorNode Optional[uint64]
	errorAt   uint64
}

func (s *aggregateStats) add(a *Aggregate, now uint64) {
	if a.Flags != 0 {
		for i := range s.flagged {
			s.flagged[i] += uint64(a.Flags >> i & 1)
		}
		s.errorNode, s.errorAt = a.Node, now
		return
	}
	from := origin{a.Node, a.Locator}
	s.noteExtremes(Some(a.Value), Some(a.Value), from, from)
	s.summary.add(a.Value)
	s.last, s.hopCount, s.bitmap, s.lastAt = a.Value, a.HopCount, a.StatusBitmap, now
}

func (s *aggregateStats) noteExtremes(minimum, maximum Optional[uint64], minFrom, maxFrom origin) {
	if s.below(minimum) {
		s.minFrom = minFrom
	}
	if s.above(maximum) {
		s.maxFrom = maxFrom
	}
}

func (s *aggregateStats) merge(src *aggregateStats) {
	s.unit = cmp.Or(s.unit, src.unit)
	s.noteExtremes(src.min, src.max, src.minFrom, src.maxFrom)
	s.summary.merge(&src.summary)
	if src.lastAt > s.lastAt {
		s.last, s.hopCount, s.bitmap, s.lastAt = src.last, src.hopCount, src.bitmap, src.lastAt
	}
	for i, n := range src.flagged {
		s.flagged[i] += n
	}
	if src.errorAt > s.errorAt {
		s.errorNode, s.errorAt = src.errorNode, src.errorAt
	}
}
