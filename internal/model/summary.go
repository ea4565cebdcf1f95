package model

import (
	"math/bits"

	"github.com/ioam-gateway/ioam-gateway/gen"
)

// A summary accumulates one window's samples. Merging summaries in any order
// and grouping gives the same result.
type summary struct {
	count uint64
	// weight is how many of the samples are in sum. A record that has only
	// extremes adds to count alone.
	weight   uint64
	sum      uint128
	min, max Optional[uint64]
	negative uint64
}

// uint128 keeps a window's mean right when its sum passes 64 bits, as one record
// of many slow packets can make it.
type uint128 struct{ hi, lo uint64 }

func product(a, b uint64) (p uint128) {
	p.hi, p.lo = bits.Mul64(a, b)
	return p
}

func (a uint128) plus(b uint128) uint128 {
	lo, carry := bits.Add64(a.lo, b.lo, 0)
	return uint128{a.hi + b.hi + carry, lo}
}

// add adds one sample.
func (s *summary) add(v uint64) {
	s.merge(&summary{count: 1, weight: 1, sum: uint128{lo: v}, min: Some(v), max: Some(v)})
}

func (s *summary) merge(src *summary) {
	if s.below(src.min) {
		s.min = src.min
	}
	if s.above(src.max) {
		s.max = src.max
	}
	s.count += src.count
	s.weight += src.weight
	s.sum = s.sum.plus(src.sum)
	s.negative += src.negative
}

// below reports whether v would be a new minimum.
func (s *summary) below(v Optional[uint64]) bool {
	return v.Valid && (!s.min.Valid || v.Value < s.min.Value)
}

// above reports whether v would be a new maximum.
func (s *summary) above(v Optional[uint64]) bool {
	return v.Valid && (!s.max.Valid || v.Value > s.max.Value)
}

// mean rounds half up.
func (s *summary) mean() Optional[uint64] {
	n := s.sum.plus(uint128{lo: s.weight / 2})
	if n.hi >= s.weight { // no weight, or one that has wrapped
		return Optional[uint64]{}
	}
	mean, _ := bits.Div64(n.hi, n.lo, s.weight)
	return Some(mean)
}

// summaryLeaves are a published SUMMARY. ygot generates a type for each use of
// the grouping; those of delay have the same fields, and convert to this one.
type summaryLeaves = gen.Flow_Delay

// advance returns the leaves that follow prev, which may be nil. They go on
// describing an earlier window if this one had no samples.
func (s *summary) advance(prev *summaryLeaves, end *uint64) *summaryLeaves {
	if s.count == 0 && s.negative == 0 {
		return prev
	}
	var next summaryLeaves
	if prev != nil {
		next = *prev
	}
	next.NegativeSamples = plus(next.NegativeSamples, s.negative)
	if s.count == 0 {
		return &next
	}
	next.WindowEnd, next.Count = end, new(s.count)
	next.Min, next.Max, next.Mean = s.min.leaf(), s.max.leaf(), s.mean().leaf()
	next.Sum = Optional[uint64]{s.sum.lo, s.weight > 0 && s.sum.hi == 0}.leaf()
	next.TotalCount = plus(next.TotalCount, s.count)
	next.TotalSum = counter{s.sum.lo, s.weight > 0}.onto(next.TotalSum)
	return &next
}
