// Package sketch estimates percentiles from a mergeable log-linear histogram.
//
// A general library would be too slow here. A row's samples arrive seldom and at random,
// so each one finds the processor's cache cold. Adding a sample to a Sketch only writes,
// which need not wait for memory, whereas a library follows a chain of pointers.
package sketch

import (
	"math/bits"
	"slices"
)

const (
	// subBucketBits is the base-2 logarithm of the number of buckets in each power of two.
	subBucketBits = 6
	numBuckets    = (64 - subBucketBits + 1) << subBucketBits

	// The buffer of pending samples grows from minPending to maxPending, fourfold each time.
	minPending = 8
	maxPending = 512
	// Up to maxSorted samples are faster to sort than to count in a histogram.
	maxSorted = 32
)

// A Sketch summarizes unsigned samples. Each power of two has 64 buckets, so the midpoint
// of a bucket is within 0.8 % of any value in it. Merging adds no further error. The zero
// Sketch is empty and ready to use.
type Sketch struct {
	// pending holds the bucket of each sample that is not yet counted in the histogram.
	pending   []Bucket
	histogram *histogram // nil until it is needed
}

// A histogram counts the samples in a range of buckets.
type histogram struct {
	first  int // the bucket that counts[0] belongs to
	counts []uint64
	total  uint64 // the sum of counts
}

func (h *histogram) last() int { return h.first + len(h.counts) - 1 }

// A Bucket is the index of a range of values.
type Bucket uint16

// BucketOf returns the bucket that holds v.
func BucketOf(v uint64) Bucket {
	shift := max(0, bits.Len64(v)-subBucketBits-1)
	return Bucket(shift<<subBucketBits) + Bucket(v>>shift)
}

// midpoint returns the value that represents a bucket.
func midpoint(bucket int) uint64 {
	shift := max(0, bucket>>subBucketBits-1)
	return uint64(bucket-shift<<subBucketBits)<<shift + 1<<shift/2
}

// Count returns the number of samples.
func (s *Sketch) Count() uint64 {
	if s.histogram == nil {
		return uint64(len(s.pending))
	}
	return uint64(len(s.pending)) + s.histogram.total
}

// Tail returns an address next to the one that Add will write to, or nil. It is for
// prefetching only.
func (s *Sketch) Tail() *Bucket {
	if len(s.pending) == 0 {
		return nil
	}
	return &s.pending[len(s.pending)-1]
}

// Add adds one sample. The caller passes BucketOf(sample), because the two functions
// together would be too large to inline.
func (s *Sketch) Add(bucket Bucket) {
	if len(s.pending) == cap(s.pending) {
		s.makeRoom()
	}
	s.pending = append(s.pending, bucket)
}

// makeRoom grows the full buffer of pending samples or, at its largest, flushes it.
func (s *Sketch) makeRoom() {
	if n := len(s.pending); n < maxPending {
		s.pending = append(make([]Bucket, 0, max(minPending, 4*n)), s.pending...)
	} else {
		s.flush()
	}
}

// flush moves the pending samples into the histogram.
func (s *Sketch) flush() {
	if len(s.pending) == 0 {
		return
	}
	h := s.histogram
	for i, bucket := range s.pending {
		if h == nil || uint(int(bucket)-h.first) >= uint(len(h.counts)) {
			h = s.cover(int(slices.Min(s.pending[i:])), int(slices.Max(s.pending[i:])))
		}
		h.counts[int(bucket)-h.first]++
	}
	h.total += uint64(len(s.pending))
	s.pending = s.pending[:0]
}

// cover extends the histogram to include the buckets from first to last, and returns it.
func (s *Sketch) cover(first, last int) *histogram {
	if s.histogram == nil {
		s.histogram = &histogram{first: first}
	}
	h := s.histogram
	if first < h.first || last > h.last() {
		first = min(first, h.first)
		last = max(last, h.last())
		counts := make([]uint64, last-first+1)
		copy(counts[h.first-first:], h.counts)
		h.first = first
		h.counts = counts
	}
	return h
}

// Merge adds the samples of src.
func (s *Sketch) Merge(src *Sketch) {
	for _, bucket := range src.pending {
		s.Add(bucket)
	}
	if from := src.histogram; from != nil {
		h := s.cover(from.first, from.last())
		for i, n := range from.counts {
			h.counts[from.first+i-h.first] += n
		}
		h.total += from.total
	}
}

// Percentiles estimates the 50th, 90th and 99th percentiles by nearest rank: each is the
// smallest sample that this percentage of the samples do not exceed. The sketch must not
// be empty.
func (s *Sketch) Percentiles() (values [3]uint64) {
	count := s.Count()
	if s.histogram == nil && count <= maxSorted {
		slices.Sort(s.pending)
	} else {
		s.flush()
	}
	var next int          // the index of the first count that is not in cumulative
	var cumulative uint64 // the sum of the counts before next
	for i, percent := range [...]uint64{50, 90, 99} {
		// The rank is count*percent/100, rounded up, in a form that cannot overflow.
		rank := count/100*percent + (count%100*percent+99)/100
		if s.histogram == nil {
			values[i] = midpoint(int(s.pending[rank-1]))
			continue
		}
		for cumulative < rank {
			cumulative += s.histogram.counts[next]
			next++
		}
		values[i] = midpoint(s.histogram.first + next - 1)
	}
	return values
}

// Largest estimates the n greatest samples, in falling order. It returns fewer if the sketch
// has fewer.
func (s *Sketch) Largest(n int) []uint64 {
	s.flush()
	h := s.histogram
	if h == nil {
		return nil
	}
	values := make([]uint64, 0, n)
	for i, count := range slices.Backward(h.counts) {
		for range min(count, uint64(n-len(values))) {
			values = append(values, midpoint(h.first+i))
		}
	}
	return values
}
