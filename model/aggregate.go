package model

import (
	"cmp"
	"math"
	"slices"

	"github.com/openconfig/ygot/ygot"

	"github.com/ioam-gateway/ioam-gateway/gen"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
	"github.com/ioam-gateway/ioam-gateway/model/internal/hashtable"
	"github.com/ioam-gateway/ioam-gateway/model/internal/table"
	"github.com/ioam-gateway/ioam-gateway/model/internal/wire"
)

// A parentKey is the key of a row that has a list of aggregates: a flow, a path or a view's row.
type parentKey interface {
	comparable
	// identify returns the identity of the row itself or, given childKeys, of a row inside it.
	identify(list *schema.List, childKeys ...string) *schema.Identity
}

// An aggregateKey identifies its parameter by name or, if name is empty, by ID.
type aggregateKey[P parentKey] struct {
	parent     P
	name       string
	parameter  uint32
	namespace  uint16
	aggregator Aggregator
}

// A namedAggregate is an Aggregate with the Name and Unit that are configured for its parameter.
type namedAggregate struct {
	Aggregate
	hash uint64 // of its key, without the parent
}

func (b *Batch) fillNamedAggregate(named *namedAggregate, a *Aggregate) {
	named.Aggregate = *a
	if parameters := b.recorder.settings.Parameters; a.Name == "" && len(parameters) > 0 {
		p := parameters[parameterID{a.Namespace, a.Parameter}]
		named.Name = p.Name
		named.Unit = p.Unit
	}
	// The parameter, the namespace and the aggregator each take their own bits of the hash.
	hash := uint64(a.Parameter) << 24
	if named.Name != "" {
		hash = hashtable.HashString(named.Name)
		named.Parameter = 0
	}
	named.hash = hash ^ uint64(a.Namespace)<<8 ^ uint64(a.Aggregator)
}

// recordAggregate adds a to the aggregates of the parent row with this hash and key.
func recordAggregate[P parentKey](
	b *Batch, shard *table.Shard[aggregateKey[P], aggregateStats], parentHash uint64, parent *P, a *namedAggregate,
) {
	key := aggregateKey[P]{
		parent: *parent, name: a.Name, parameter: a.Parameter, namespace: a.Namespace, aggregator: a.Aggregator,
	}
	stats := shard.Cell(hashtable.Mix(parentHash, a.hash), &key).Value.Stats
	stats.add(&a.Aggregate, b.now)
	stats.unit = a.Unit
}

// An origin says where on the path a value arose.
type origin struct {
	node    Optional[uint64]
	locator Optional[uint16]
}

func (o *origin) wire(c *wire.Codec) {
	wireOptional(c, &o.node)
	wireOptional(c, &o.locator)
}

// numFlags is the number of Flags constants.
const numFlags = 4

type aggregateStats struct {
	// summary holds the values that had no flag.
	summary
	unit string
	// minOrigin and maxOrigin came with the summary's minimum and maximum.
	minOrigin, maxOrigin origin

	// These describe the latest value that had no flag.
	last         uint64
	hopCount     Optional[uint8]
	statusBitmap Optional[uint32]
	lastAt       uint64

	// flagged counts the values that had each flag, by the flag's bit number.
	flagged [numFlags]uint64
	// These describe the latest value that had a flag. errorAt is 0 if none had.
	errorNode Optional[uint64]
	errorAt   uint64
}

func (s *aggregateStats) add(a *Aggregate, now uint64) {
	if a.Flags != 0 {
		for bit := range s.flagged {
			s.flagged[bit] += uint64(a.Flags >> bit & 1)
		}
		s.errorNode = a.Node
		s.errorAt = now
		return
	}
	from := origin{a.Node, a.Locator}
	s.updateOrigins(Some(a.Value), Some(a.Value), from, from)
	s.summary.add(a.Value)
	s.last = a.Value
	s.hopCount = a.HopCount
	s.statusBitmap = a.StatusBitmap
	s.lastAt = now
}

// updateOrigins records the origin of a new minimum or maximum. Call it before the summary
// takes those values.
func (s *aggregateStats) updateOrigins(least, greatest Optional[uint64], minOrigin, maxOrigin origin) {
	if s.isNewMin(least) {
		s.minOrigin = minOrigin
	}
	if s.isNewMax(greatest) {
		s.maxOrigin = maxOrigin
	}
}

func (s *aggregateStats) merge(src *aggregateStats) {
	s.unit = cmp.Or(s.unit, src.unit)
	s.updateOrigins(src.min, src.max, src.minOrigin, src.maxOrigin)
	s.summary.merge(&src.summary)
	if src.lastAt > s.lastAt {
		s.last = src.last
		s.hopCount = src.hopCount
		s.statusBitmap = src.statusBitmap
		s.lastAt = src.lastAt
	}
	for bit, n := range src.flagged {
		s.flagged[bit] += n
	}
	if src.errorAt > s.errorAt {
		s.errorNode = src.errorNode
		s.errorAt = src.errorAt
	}
}

func (s *aggregateStats) wire(c *wire.Codec) {
	s.summary.wire(c)
	c.Text(&s.unit)
	s.minOrigin.wire(c)
	s.maxOrigin.wire(c)
	c.Uint64(&s.last, &s.lastAt, &s.errorAt)
	c.Uint64(&s.flagged[0], &s.flagged[1], &s.flagged[2], &s.flagged[3])
	wireOptional(c, &s.hopCount)
	wireOptional(c, &s.statusBitmap)
	wireOptional(c, &s.errorNode)
}

// aggregateLeaves has the same fields as each of the structs that ygot generates for the lists
// of aggregates, and so converts to them. F is that struct's type for the container "flagged".
//
//nolint:revive // the names are ygot's
type aggregateLeaves[F flaggedLeaves] struct {
	Aggregator   gen.E_IoamGateway_Aggregator
	Count        *uint64
	Created      *uint64
	ErrorNodeId  *uint64
	Flagged      *F
	HopCount     *uint8
	Last         *uint64
	Locator      *uint16
	Max          *uint64
	Mean         *uint64
	Min          *uint64
	Namespace    *uint16
	NodeId       *uint64
	P50          *uint64
	P90          *uint64
	P99          *uint64
	Parameter    *string
	StatusBitmap *uint32
	Sum          *uint64
	TotalCount   *uint64
	TotalSum     *uint64
	Unit         *string
	WindowEnd    *uint64
}

type flaggedLeaves interface {
	gen.Flow_Aggregate_Flagged | gen.Path_Aggregate_Flagged | gen.View_Row_Aggregate_Flagged
}

func advanceAggregate[F flaggedLeaves](prev *aggregateLeaves[F], s *aggregateStats, end *uint64) *aggregateLeaves[F] {
	next := *prev
	if *prev.Parameter != catchAllName { // the catch-all mixes units
		next.Unit = nonzero(s.unit).leafOr(prev.Unit)
	}
	if s.count > 0 {
		next.setSummary(s.leaves(prev.TotalCount, prev.TotalSum, end))
		next.Last = new(s.last)
		next.HopCount = s.hopCount.leaf()
		next.StatusBitmap = s.statusBitmap.leaf()
		switch prev.Aggregator {
		case gen.IoamGateway_Aggregator_MIN:
			next.setOrigin(s.minOrigin)
		case gen.IoamGateway_Aggregator_MAX:
			next.setOrigin(s.maxOrigin)
		}
	}
	if s.errorAt != 0 {
		next.ErrorNodeId = s.errorNode.leaf()
	}
	if prev.Flagged == nil || s.errorAt != 0 {
		next.Flagged = advanceFlagged(prev.Flagged, s.flagged)
	}
	return &next
}

func (l *aggregateLeaves[F]) setSummary(v valueLeaves) {
	l.WindowEnd = v.WindowEnd
	l.Count = v.Count
	l.Min = v.Min
	l.Max = v.Max
	l.Mean = v.Mean
	l.Sum = v.Sum
	l.P50 = v.P50
	l.P90 = v.P90
	l.P99 = v.P99
	l.TotalCount = v.TotalCount
	l.TotalSum = v.TotalSum
}

func (l *aggregateLeaves[F]) setOrigin(o origin) {
	l.NodeId = o.node.leaf()
	l.Locator = o.locator.leaf()
}

// advanceFlagged returns the flag counters that follow prev, which may be nil.
func advanceFlagged[F flaggedLeaves](prev *F, flagged [numFlags]uint64) *F {
	var totals gen.Flow_Aggregate_Flagged
	if prev != nil {
		totals = gen.Flow_Aggregate_Flagged(*prev)
	}
	return new(F(gen.Flow_Aggregate_Flagged{
		UnsupportedAggregator: plus(totals.UnsupportedAggregator, flagged[0]),
		UnsupportedParameter:  plus(totals.UnsupportedParameter, flagged[1]),
		UnsupportedNamespace:  plus(totals.UnsupportedNamespace, flagged[2]),
		Other:                 plus(totals.Other, flagged[3]),
	}))
}

// leaf returns a as the generated enumeration.
func (a Aggregator) leaf() gen.E_IoamGateway_Aggregator {
	return gen.IoamGateway_Aggregator_UNKNOWN + gen.E_IoamGateway_Aggregator(a)
}

// An aggregateParent is what a table of aggregates needs of its parent table.
type aggregateParent[P parentKey] struct {
	catchAll P
	touch    func(P) P
	wireKey  func(*P, *wire.Codec)
}

// aggregateRows defines the table of the aggregates inside the rows of parent. Go cannot
// convert to or from a struct that is a type parameter, so the caller passes the conversions.
func aggregateRows[P parentKey, F flaggedLeaves, G ygot.GoStruct](
	s *settings, tag table.Tag, parent aggregateParent[P],
	toRow func(*aggregateLeaves[F]) G, fromRow func(G) *aggregateLeaves[F],
) table.Definition[aggregateKey[P], aggregateStats, G] {
	list := schema.ListOf(toRow(nil))
	parameterIndex := slices.IndexFunc(list.Keys, func(key *schema.Leaf) bool { return key.Name == "parameter" })
	return table.Definition[aggregateKey[P], aggregateStats, G]{
		CatchAll: aggregateKey[P]{parent: parent.catchAll, name: catchAllName, namespace: math.MaxUint16},
		TouchParent: func(k aggregateKey[P]) aggregateKey[P] {
			k.parent = parent.touch(k.parent)
			return k
		},
		Merge: (*aggregateStats).merge,
		Create: func(k aggregateKey[P], created *uint64) (*schema.Identity, G) {
			parameter := cmp.Or(k.name, decimal(k.parameter))
			id := k.parent.identify(list, decimal(k.namespace), parameter, k.aggregator.leaf().String())
			if k.name != "" {
				id.SetAlias(parameterIndex, s.parameterAlias(k.namespace, k.name))
			}
			return id, toRow(&aggregateLeaves[F]{
				Namespace: new(k.namespace), Parameter: &parameter, Aggregator: k.aggregator.leaf(), Created: created,
			})
		},
		Advance: func(prev G, stats *aggregateStats, end *uint64) G {
			return toRow(advanceAggregate(fromRow(prev), stats, end))
		},
		Tag: tag,
		WireKey: func(k *aggregateKey[P], c *wire.Codec) {
			parent.wireKey(&k.parent, c) // this marks the partition key
			wire.Uint(c, &k.namespace)
			wire.Uint(c, &k.parameter)
			c.Text(&k.name)
			wire.Uint(c, &k.aggregator)
			c.Require(k.aggregator <= Average && (k.name == "" || k.parameter == 0))
		},
		WireStats: (*aggregateStats).wire,
	}
}
