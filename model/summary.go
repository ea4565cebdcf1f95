package model

import (
	"math/bits"
	"time"

	"github.com/ioam-gateway/ioam-gateway/gen"
)

// A summary accumulates one window's samples. Merging summaries in any order
// and grouping gives the same result.
type summary struct {
	moments
	// sketch holds the samples that were single packets.
	sketch sketch
}

// moments are a summary without its percentiles.
type moments struct {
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

// add adds one packet's sample.
func (s *summary) add(v uint64) {
	s.count++
	s.weight++
	s.sum = s.sum.plus(uint128{lo: v})
	if v < s.min.Value || !s.min.Valid {
		s.min = Some(v)
	}
	if v > s.max.Value || !s.max.Valid {
		s.max = Some(v)
	}
	s.sketch.add(bucketOf(v))
}

// addDelay adds one packet's delay.
func (s *summary) addDelay(d time.Duration) {
	if d < 0 {
		s.negative++
		return
	}
	s.add(uint64(d))
}

// addIfPresent adds a field of a trace.
func (s *summary) addIfPresent(v Optional[uint32]) {
	if v.Valid {
		s.add(uint64(v.Value))
	}
}

func (s *summary) merge(src *summary) {
	s.moments.merge(&src.moments)
	s.sketch.merge(&src.sketch)
}

func (s *moments) merge(src *moments) {
	s.stretch(src.min, src.max)
	s.count += src.count
	s.weight += src.weight
	s.sum = s.sum.plus(src.sum)
	s.negative += src.negative
}

func (s *moments) stretch(least, greatest Optional[uint64]) {
	if s.below(least) {
		s.min = least
	}
	if s.above(greatest) {
		s.max = greatest
	}
}

// below reports whether v would be a new minimum.
func (s *moments) below(v Optional[uint64]) bool {
	return v.Valid && (!s.min.Valid || v.Value < s.min.Value)
}

// above reports whether v would be a new maximum.
func (s *moments) above(v Optional[uint64]) bool {
	return v.Valid && (!s.max.Valid || v.Value > s.max.Value)
}

// mean rounds half up.
func (s *moments) mean() Optional[uint64] {
	n := s.sum.plus(uint128{lo: s.weight / 2})
	if n.hi >= s.weight { // no weight, or one that has wrapped
		return Optional[uint64]{}
	}
	mean, _ := bits.Div64(n.hi, n.lo, s.weight)
	return Some(mean)
}

// ygot generates a type for each use of a summary grouping. Those of one grouping
// have the same fields, and convert to these.
type (
	valueLeaves = gen.Link_QueueDepth
	delayLeaves = gen.Flow_Delay
)

// leaves describes a window that had samples, and adds them to earlier totals.
func (s *summary) leaves(totalCount, totalSum, end *uint64) valueLeaves {
	// One allocation holds the values, so that they are quick to make and to read.
	v, mean := new([7]uint64), s.mean()
	l := valueLeaves{
		WindowEnd: end, Count: Some(s.count).at(&v[0]),
		Min: s.min.at(&v[1]), Max: s.max.at(&v[2]), Mean: mean.at(&v[3]),
		Sum:        Optional[uint64]{s.sum.lo, s.weight > 0 && s.sum.hi == 0}.at(&v[4]),
		TotalCount: Some(valueOf(totalCount) + s.count).at(&v[5]),
		TotalSum:   Optional[uint64]{valueOf(totalSum) + s.sum.lo, s.weight > 0 || totalSum != nil}.at(&v[6]),
	}
	// Percentiles of only some of the samples would mislead.
	if s.sketch.count() == s.count {
		p := s.sketch.percentiles()
		for i := range p {
			p[i] = min(max(p[i], s.min.Value), s.max.Value)
		}
		l.P50, l.P90, l.P99 = &p[0], &p[1], &p[2]
	}
	return l
}

// values returns the leaves that follow prev, which may be nil. They go on
// describing an earlier window if this one had no samples.
func (s *summary) values(prev *valueLeaves, end *uint64) *valueLeaves {
	switch {
	case s.count == 0:
		return prev
	case prev == nil:
		return new(s.leaves(nil, nil, end))
	}
	return new(s.leaves(prev.TotalCount, prev.TotalSum, end))
}

// delays is like values, for a summary that counts negative samples.
func (s *summary) delays(prev *delayLeaves, end *uint64) *delayLeaves {
	if s.count == 0 && s.negative == 0 {
		return prev
	}
	var next delayLeaves
	if prev != nil {
		next = *prev
	}
	next.NegativeSamples = plus(next.NegativeSamples, s.negative)
	if s.count > 0 {
		l := s.leaves(next.TotalCount, next.TotalSum, end)
		next.Count, next.Min, next.Max, next.Mean, next.Sum = l.Count, l.Min, l.Max, l.Mean, l.Sum
		next.P50, next.P90, next.P99 = l.P50, l.P90, l.P99
		next.WindowEnd, next.TotalCount, next.TotalSum = l.WindowEnd, l.TotalCount, l.TotalSum
	}
	return &next
}
