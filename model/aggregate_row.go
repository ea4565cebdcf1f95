package model

import (
	"cmp"
	"math"

	"github.com/openconfig/ygot/ygot"

	"github.com/ioam-gateway/ioam-gateway/gen"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
)

// aggregateLeaves has the fields of each struct that ygot generates for the
// aggregate list, and converts to it. F is that struct's type for "flagged".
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

func (l *aggregateLeaves[F]) advance(s *aggregateStats, end *uint64) *aggregateLeaves[F] {
	next := *l
	if *l.Parameter != otherName {
		next.Unit = nonzero(s.unit).or(l.Unit)
	}
	if s.count > 0 {
		v := s.leaves(l.TotalCount, l.TotalSum, end)
		next.Count, next.Min, next.Max, next.Mean, next.Sum = v.Count, v.Min, v.Max, v.Mean, v.Sum
		next.P50, next.P90, next.P99 = v.P50, v.P90, v.P99
		next.WindowEnd, next.TotalCount, next.TotalSum = v.WindowEnd, v.TotalCount, v.TotalSum
		next.Last, next.HopCount, next.StatusBitmap = new(s.last), s.hopCount.leaf(), s.bitmap.leaf()
		switch l.Aggregator {
		case gen.IoamGateway_Aggregator_MIN:
			next.NodeId, next.Locator = s.minFrom.node.leaf(), s.minFrom.locator.leaf()
		case gen.IoamGateway_Aggregator_MAX:
			next.NodeId, next.Locator = s.maxFrom.node.leaf(), s.maxFrom.locator.leaf()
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
	config *settings, other O, touch func(O) O, toRow func(*aggregateLeaves[F]) G, fromRow func(G) *aggregateLeaves[F],
) rowType[aggregateKey[O], aggregateStats, G] {
	list := schema.ListOf(toRow(nil))
	return rowType[aggregateKey[O], aggregateStats, G]{
		other: aggregateKey[O]{owner: other, name: otherName, namespace: math.MaxUint16},
		enclose: func(k aggregateKey[O]) aggregateKey[O] {
			k.owner = touch(k.owner)
			return k
		},
		merge: (*aggregateStats).merge,
		create: func(k aggregateKey[O], created *uint64) (*schema.Identity, G) {
			parameter := cmp.Or(k.name, decimal(k.parameter))
			id := k.owner.identify(list, decimal(k.namespace), parameter, k.aggregator.leaf().String())
			if k.name != "" {
				id.Alias(len(id.Keys)-2, config.alias(k.namespace, k.name))
			}
			return id, toRow(&aggregateLeaves[F]{
				Namespace: new(k.namespace), Parameter: &parameter, Aggregator: k.aggregator.leaf(), Created: created,
			})
		},
		advance: func(prev G, s *aggregateStats, end *uint64) G {
			return toRow(fromRow(prev).advance(s, end))
		},
	}
}
