package model

import (
	"math/bits"
	"time"

	"github.com/ioam-gateway/ioam-gateway/gen"
	"github.com/ioam-gateway/ioam-gateway/model/internal/sketch"
	"github.com/ioam-gateway/ioam-gateway/model/internal/wire"
)

// A summary accumulates one window's samples. Merging summaries in any order and grouping
// gives the same result.
type summary struct {
	moments
	// sketch holds the samples of single packets, and not those from a record's statistics.
	sketch sketch.Sketch
}

// moments is the part of a summary that a record's statistics can supply.
type moments struct {
	count uint64
	// summed is how many of the samples are included in sum. A record that has only a minimum
	// or a maximum adds to count and not to summed.
	summed   uint64
	sum      uint128
	min, max Optional[uint64]
	// negative counts the delays below zero, which the other fields leave out.
	negative uint64
}

// uint128 keeps a window's mean right when its sum passes 64 bits, which one record of many
// slow packets can cause.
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
	s.summed++
	s.sum = s.sum.plus(uint128{lo: v})
	if v < s.min.Value || !s.min.Valid {
		s.min = Some(v)
	}
	if v > s.max.Value || !s.max.Valid {
		s.max = Some(v)
	}
	s.sketch.Add(sketch.BucketOf(v))
}

// addDelay adds one packet's delay, which may be negative.
func (s *summary) addDelay(d time.Duration) {
	if d < 0 {
		s.negative++
		return
	}
	s.add(uint64(d))
}

// addIfPresent adds an optional field of a hop.
func (s *summary) addIfPresent(v Optional[uint32]) {
	if v.Valid {
		s.add(uint64(v.Value))
	}
}

func (s *summary) merge(src *summary) {
	s.moments.merge(&src.moments)
	s.sketch.Merge(&src.sketch)
}

func (m *moments) merge(src *moments) {
	m.updateMinMax(src.min, src.max)
	m.count += src.count
	m.summed += src.summed
	m.sum = m.sum.plus(src.sum)
	m.negative += src.negative
}

func (m *moments) updateMinMax(least, greatest Optional[uint64]) {
	if m.isNewMin(least) {
		m.min = least
	}
	if m.isNewMax(greatest) {
		m.max = greatest
	}
}

func (m *moments) isNewMin(v Optional[uint64]) bool {
	return v.Valid && (!m.min.Valid || v.Value < m.min.Value)
}

func (m *moments) isNewMax(v Optional[uint64]) bool {
	return v.Valid && (!m.max.Valid || v.Value > m.max.Value)
}

// mean returns the mean of the summed samples, rounded half up.
func (m *moments) mean() Optional[uint64] {
	n := m.sum.plus(uint128{lo: m.summed / 2})
	if n.hi >= m.summed { // summed is 0, or has wrapped
		return Optional[uint64]{}
	}
	mean, _ := bits.Div64(n.hi, n.lo, m.summed)
	return Some(mean)
}

func (s *summary) wire(c *wire.Codec) {
	c.Uint64(&s.count, &s.negative)
	if s.count == 0 {
		return
	}
	c.Uint64(&s.summed, &s.sum.hi, &s.sum.lo)
	wireOptional(c, &s.min)
	wireOptional(c, &s.max)
	s.sketch.Wire(c)
}

// ygot generates a type for each use of a YANG grouping. The types of one summary grouping
// have the same fields, so each converts to one of these.
type (
	valueLeaves = gen.Link_QueueDepth
	delayLeaves = gen.Flow_Delay
)

// leaves describes a window that had samples, and adds them to the previous totals.
//
// advanceDelay and aggregateLeaves.setSummary copy the result field by field, because their
// structs have other fields too. TestEverySummaryLeafIsFilled fails if either misses one.
func (s *summary) leaves(totalCount, totalSum, end *uint64) valueLeaves {
	// One allocation holds the values, so that they are quick to make and to read.
	v := new(struct{ count, min, max, mean, sum, totalCount, totalSum uint64 })
	sum := Optional[uint64]{s.sum.lo, s.summed > 0 && s.sum.hi == 0}
	nextTotalSum := Optional[uint64]{valueOf(totalSum) + s.sum.lo, s.summed > 0 || totalSum != nil}
	l := valueLeaves{
		WindowEnd:  end,
		Count:      Some(s.count).leafAt(&v.count),
		Min:        s.min.leafAt(&v.min),
		Max:        s.max.leafAt(&v.max),
		Mean:       s.mean().leafAt(&v.mean),
		Sum:        sum.leafAt(&v.sum),
		TotalCount: Some(valueOf(totalCount) + s.count).leafAt(&v.totalCount),
		TotalSum:   nextTotalSum.leafAt(&v.totalSum),
	}
	// Percentiles of only some of the samples would mislead.
	if s.sketch.Count() == s.count {
		p := s.sketch.Percentiles()
		for i := range p {
			p[i] = min(max(p[i], s.min.Value), s.max.Value) // an estimate can lie outside the exact range
		}
		l.P50 = &p[0]
		l.P90 = &p[1]
		l.P99 = &p[2]
	}
	return l
}

// advanceValues returns the leaves that follow prev, which may be nil. If this window had no
// samples, they go on describing an earlier one.
func (s *summary) advanceValues(prev *valueLeaves, end *uint64) *valueLeaves {
	switch {
	case s.count == 0:
		return prev
	case prev == nil:
		return new(s.leaves(nil, nil, end))
	}
	return new(s.leaves(prev.TotalCount, prev.TotalSum, end))
}

// advanceDelay is like advanceValues, for a summary that also counts negative samples.
func (s *summary) advanceDelay(prev *delayLeaves, end *uint64) *delayLeaves {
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
		next.WindowEnd = l.WindowEnd
		next.Count = l.Count
		next.Min = l.Min
		next.Max = l.Max
		next.Mean = l.Mean
		next.Sum = l.Sum
		next.P50 = l.P50
		next.P90 = l.P90
		next.P99 = l.P99
		next.TotalCount = l.TotalCount
		next.TotalSum = l.TotalSum
	}
	return &next
}
