package model

import (
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/evidence"
	"github.com/ioam-gateway/ioam-gateway/model/internal/wire"
)

// numLargest is how many of a window's greatest samples the evidence has.
const numLargest = uint64(len(evidence.Delays{}.Largest))

// A signedSummary is a summary of single packets' delays that also yields an evidence.Delays.
// It adds only the two tails that the summary lacks, so that most samples cost one comparison more.
type signedSummary struct {
	summary
	// largest has the greatest samples of the summary, and some others. Only its Largest has a meaning.
	largest evidence.Delays
	// negatives has the samples that the summary leaves out.
	negatives evidence.Delays
}

// addDelay adds one packet's delay, which may be negative.
func (s *signedSummary) addDelay(d time.Duration) {
	if d < 0 {
		s.negative++
		s.negatives.Add(int64(d))
		return
	}
	if int64(d) > s.largest.Largest[numLargest-1] || s.count < numLargest {
		s.largest.Add(int64(d))
	}
	s.add(uint64(d))
}

func (s *signedSummary) merge(src *signedSummary) {
	s.summary.merge(&src.summary)
	s.largest.Merge(&src.largest)
	s.negatives.Merge(&src.negatives)
}

// signed returns the summary of all the samples, with the negative ones.
func (s *signedSummary) signed() evidence.Delays {
	all := evidence.Delays{Count: s.count, Sum: int64(s.sum.lo), Min: int64(s.min.Value), Largest: s.largest.Largest}
	all.Merge(&s.negatives)
	return all
}

// wireTails encodes or decodes what s has beside its summary, which must come earlier in the entry.
func (s *signedSummary) wireTails(c *wire.Codec) {
	if c.Decoding() {
		s.largest.Count = s.count
	}
	wireLargest(c, &s.largest)
	c.Uint64(&s.negatives.Count)
	if s.negatives.Count > 0 {
		c.Int64(&s.negatives.Sum, &s.negatives.Min)
		wireLargest(c, &s.negatives)
	}
}

// wireLargest encodes or decodes the valid elements of d.Largest.
func wireLargest(c *wire.Codec, d *evidence.Delays) {
	for i := range min(d.Count, numLargest) {
		c.Int64(&d.Largest[i])
	}
}

// estimateLargest stands in for wireTails in an older gateway's entry. The greatest sample is
// exact, and the next ones are within 1 %. The values of negative samples stay unknown.
func (s *signedSummary) estimateLargest() {
	for i, estimate := range s.sketch.Largest(int(min(s.count, numLargest))) {
		if i == 0 {
			estimate = s.max.Value
		}
		s.largest.Add(int64(min(max(estimate, s.min.Value), s.max.Value)))
	}
}
