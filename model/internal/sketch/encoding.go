package sketch

import (
	"slices"

	"github.com/ioam-gateway/ioam-gateway/model/internal/wire"
)

const (
	// More than maxEncodedPending samples are shorter when encoded as a histogram.
	maxEncodedPending = maxPending / 4
	// A decoded bucket's count must be below countLimit, so that no total can wrap.
	countLimit = 1 << 40
)

// Wire encodes s, or decodes into an empty s. The encoding is part of the fleet's stream
// format, and is a series of varints:
//
//	sketch    = pending histogram
//	pending   = n delta...
//	histogram = 0 | n first-bucket count...
//
// The pending buckets are sorted, and each delta is the distance from the previous one.
func (s *Sketch) Wire(c *wire.Codec) {
	if c.Decoding() {
		s.decodePending(c)
		s.decodeHistogram(c)
		return
	}
	if len(s.pending) > maxEncodedPending {
		s.flush()
	}
	s.encodePending(c)
	s.encodeHistogram(c)
}

func (s *Sketch) encodePending(c *wire.Codec) {
	c.Count(len(s.pending), maxPending)
	slices.Sort(s.pending)
	var previous Bucket
	for _, bucket := range s.pending {
		delta := bucket - previous
		wire.Uint(c, &delta)
		previous = bucket
	}
}

func (s *Sketch) decodePending(c *wire.Codec) {
	s.pending = make([]Bucket, c.Count(0, maxPending))
	var bucket Bucket
	for i := range s.pending {
		var delta Bucket
		wire.Uint(c, &delta)
		bucket += delta
		c.Require(bucket < numBuckets)
		s.pending[i] = bucket
	}
}

func (s *Sketch) encodeHistogram(c *wire.Codec) {
	h := s.histogram
	if h == nil {
		c.Count(0, numBuckets)
		return
	}
	c.Count(len(h.counts), numBuckets)
	first := Bucket(h.first)
	wire.Uint(c, &first)
	for i := range h.counts {
		c.Uint64(&h.counts[i])
	}
}

func (s *Sketch) decodeHistogram(c *wire.Codec) {
	n := c.Count(0, numBuckets)
	if n == 0 {
		return
	}
	var first Bucket
	wire.Uint(c, &first)
	h := &histogram{first: int(first), counts: make([]uint64, n)}
	c.Require(h.last() < numBuckets)
	for i := range h.counts {
		c.Uint64(&h.counts[i])
		c.Require(h.counts[i] < countLimit)
		h.total += h.counts[i]
	}
	s.histogram = h
}
