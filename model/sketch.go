package model

import (
	"math/bits"
	"slices"
)

// A sketch is a histogram from which percentiles can be read. Each power of two has
// 64 buckets, so the middle of one is within 0.8 % of any value in it, and sketches
// merge with no further error.
//
// It is our own because a row's samples come seldom and at random, so each finds the
// processor's cache cold. Adding one here only writes, which need not wait for
// memory; in a general library it follows a chain of pointers.
type sketch struct {
	// recent has the buckets of the latest samples, which bins does not have yet.
	recent []uint16
	bins   *bins // or nil
}

const (
	subBits    = 6
	numBuckets = (64 - subBits + 1) << subBits
	maxRecent  = 512
)

// bins count the samples of the buckets from first on.
type bins struct {
	first  int
	counts []uint64
	total  uint64
}

func bucketOf(v uint64) uint16 {
	shift := max(0, bits.Len64(v)-subBits-1)
	return uint16(shift<<subBits) + uint16(v>>shift)
}

// middleOf returns the value that stands for a bucket.
func middleOf(bucket int) uint64 {
	shift := max(0, bucket>>subBits-1)
	return uint64(bucket-shift<<subBits)<<shift + 1<<shift/2
}

func (s *sketch) count() uint64 {
	if s.bins == nil {
		return uint64(len(s.recent))
	}
	return uint64(len(s.recent)) + s.bins.total
}

// last returns the memory that add will write next to, or nil.
func (s *sketch) last() *uint16 {
	if len(s.recent) == 0 {
		return nil
	}
	return &s.recent[len(s.recent)-1]
}

func (s *sketch) add(bucket uint16) {
	if len(s.recent) == cap(s.recent) {
		s.makeRoom()
	}
	s.recent = append(s.recent, bucket)
}

func (s *sketch) makeRoom() {
	if n := len(s.recent); n < maxRecent {
		s.recent = append(make([]uint16, 0, max(8, 4*n)), s.recent...)
	} else {
		s.fold()
	}
}

// fold moves the recent samples into the bins.
func (s *sketch) fold() {
	if len(s.recent) == 0 {
		return
	}
	b := s.bins
	for i, bucket := range s.recent {
		if b == nil || uint(int(bucket)-b.first) >= uint(len(b.counts)) {
			b = s.span(int(slices.Min(s.recent[i:])), int(slices.Max(s.recent[i:])))
		}
		b.counts[int(bucket)-b.first]++
	}
	b.total, s.recent = b.total+uint64(len(s.recent)), s.recent[:0]
}

// span returns the bins, with room for the buckets from first to last.
func (s *sketch) span(first, last int) *bins {
	if s.bins == nil {
		s.bins = &bins{first: first}
	}
	b := s.bins
	if first < b.first || last >= b.first+len(b.counts) {
		first, last = min(first, b.first), max(last, b.first+len(b.counts)-1)
		counts := make([]uint64, last-first+1)
		copy(counts[b.first-first:], b.counts)
		b.first, b.counts = first, counts
	}
	return b
}

func (s *sketch) merge(src *sketch) {
	for _, bucket := range src.recent {
		s.add(bucket)
	}
	if from := src.bins; from != nil {
		b := s.span(from.first, from.first+len(from.counts)-1)
		for i, n := range from.counts {
			b.counts[from.first+i-b.first] += n
		}
		b.total += from.total
	}
}

// percentiles returns the 50th, 90th and 99th of a sketch that is not empty: for
// each, the smallest sample that this share of the samples do not exceed.
func (s *sketch) percentiles() (values [3]uint64) {
	const sortUpTo = 32 // few samples sort faster than they are binned
	count := s.count()
	if s.bins == nil && count <= sortUpTo {
		slices.Sort(s.recent)
	} else {
		s.fold()
	}
	var bucket int
	var seen uint64
	for i, p := range [...]uint64{50, 90, 99} {
		rank := count/100*p + (count%100*p+99)/100
		if s.bins == nil {
			values[i] = middleOf(int(s.recent[rank-1]))
			continue
		}
		for ; seen < rank; bucket++ {
			seen += s.bins.counts[bucket]
		}
		values[i] = middleOf(s.bins.first + bucket - 1)
	}
	return values
}
