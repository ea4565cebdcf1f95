package model

import (
	"math"

	"github.com/openconfig/ygot/ygot"

	"github.com/ioam-gateway/ioam-gateway/gen"
	"github.com/ioam-gateway/ioam-gateway/internal/tree"
)

// An owner is the key of a row that has aggregates.
type owner interface {
	comparable
	identify(list *tree.List, inner ...string) *tree.Identity
}

type aggregateKey[O owner] struct {
	owner      O
	parameter  uint32
	namespace  uint16
	aggregator Aggregator
}

// otherParameter is beyond the 24 bits of an IOAM Data Param.
const otherParameter = math.MaxUint32

func keyAggregate[O owner](o O, a *Aggregate) aggregateKey[O] {
	return aggregateKey[O]{owner: o, parameter: a.Parameter, namespace: a.Namespace, aggregator: a.Aggregator}
}

func (a Aggregator) leaf() gen.E_IoamGateway_Aggregator {
	return gen.IoamGateway_Aggregator_UNKNOWN + gen.E_IoamGateway_Aggregator(a)
}

type aggregateStats struct {
	summary
	// minNode and maxNode came with the summary's extremes.
	minNode, maxNode Optional[uint64]

	last     uint64
	hopCount Optional[uint8]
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
	s.noteExtremes(Some(a.Value), a.Node, Some(a.Value), a.Node)
	s.summary.add(a.Value)
	s.last, s.hopCount, s.lastAt = a.Value, a.HopCount, now
}

func (s *aggregateStats) noteExtremes(minimum, minNode, maximum, maxNode Optional[uint64]) {
	if s.below(minimum) {
		s.minNode = minNode
	}
	if s.above(maximum) {
		s.maxNode = maxNode
	}
}

func (s *aggregateStats) merge(src *aggregateStats) {
	s.noteExtremes(src.min, src.minNode, src.max, src.maxNode)
	s.summary.merge(&src.summary)
	if src.lastAt > s.lastAt {
		s.last, s.hopCount, s.lastAt = src.last, src.hopCount, src.lastAt
	}
	for i, n := range src.flagged {
		s.flagged[i] += n
	}
	if src.errorAt > s.errorAt {
		s.errorNode, s.errorAt = src.errorNode, src.errorAt
	}
}

// aggregateLeaves has the fields of each struct that ygot generates for the
// aggregate list, and converts to it. F is that struct's type for "flagged".
//
//nolint:revive // the names are ygot's
type aggregateLeaves[F flaggedLeaves] struct {
	Aggregator  gen.E_IoamGateway_Aggregator
	Count       *uint64
	Created     *uint64
	ErrorNodeId *uint64
	Flagged     *F
	HopCount    *uint8
	Last        *uint64
	Max         *uint64
	Mean        *uint64
	Min         *uint64
	Namespace   *uint16
	NodeId      *uint64
	Parameter   *string
	Sum         *uint64
	TotalCount  *uint64
	TotalSum    *uint64
	Unit        *string
	WindowEnd   *uint64
}

type flaggedLeaves interface{ gen.Flow_Aggregate_Flagged }

func (l *aggregateLeaves[F]) advance(s *aggregateStats, end *uint64) *aggregateLeaves[F] {
	next := *l
	if s.count > 0 {
		sum := s.advance(&summaryLeaves{TotalCount: l.TotalCount, TotalSum: l.TotalSum}, end)
		next.Count, next.Min, next.Max, next.Mean, next.Sum = sum.Count, sum.Min, sum.Max, sum.Mean, sum.Sum
		next.WindowEnd, next.TotalCount, next.TotalSum = sum.WindowEnd, sum.TotalCount, sum.TotalSum
		next.Last, next.HopCount = new(s.last), s.hopCount.leaf()
		switch l.Aggregator {
		case gen.IoamGateway_Aggregator_MIN:
			next.NodeId = s.minNode.leaf()
		case gen.IoamGateway_Aggregator_MAX:
			next.NodeId = s.maxNode.leaf()
		}
	}
	if s.errorAt != 0 {
		next.ErrorNodeId = s.errorNode.leaf()
	}
	if l.Flagged == nil || s.errorAt != 0 {
		var prev gen.Flow_Aggregate_Flagged
		if l.Flagged != nil {
			prev = gen.Flow_Aggregate_Flagged(*l.Flagged)
		}
		next.Flagged = new(F(gen.Flow_Aggregate_Flagged{
			UnsupportedAggregator: plus(prev.UnsupportedAggregator, s.flagged[0]),
			UnsupportedParameter:  plus(prev.UnsupportedParameter, s.flagged[1]),
			UnsupportedNamespace:  plus(prev.UnsupportedNamespace, s.flagged[2]),
			Other:                 plus(prev.Other, s.flagged[3]),
		}))
	}
	return &next
}

// aggregateRows describes the aggregate list below rows keyed by O. Go cannot
// convert between type parameters' structs, so the caller passes the conversions.
func aggregateRows[O owner, F flaggedLeaves, G ygot.GoStruct](
	other O, touch func(O) O, toRow func(*aggregateLeaves[F]) G, fromRow func(G) *aggregateLeaves[F],
) rowType[aggregateKey[O], aggregateStats, G] {
	list := tree.ListOf(toRow(nil))
	return rowType[aggregateKey[O], aggregateStats, G]{
		other: aggregateKey[O]{owner: other, parameter: otherParameter, namespace: math.MaxUint16},
		enclose: func(k aggregateKey[O]) aggregateKey[O] {
			k.owner = touch(k.owner)
			return k
		},
		merge: (*aggregateStats).merge,
		create: func(k aggregateKey[O], created *uint64) (*tree.Identity, G) {
			parameter := decimal(k.parameter)
			if k.parameter == otherParameter {
				parameter = otherName
			}
			return k.owner.identify(list, decimal(k.namespace), parameter, k.aggregator.leaf().String()),
				toRow(&aggregateLeaves[F]{
					Namespace: new(k.namespace), Parameter: &parameter, Aggregator: k.aggregator.leaf(), Created: created,
				})
		},
		advance: func(prev G, s *aggregateStats, end *uint64) G {
			return toRow(fromRow(prev).advance(s, end))
		},
	}
}
