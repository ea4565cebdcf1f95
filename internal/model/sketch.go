package model

import (
	"math"

	"github.com/DataDog/sketches-go/ddsketch"
	"github.com/DataDog/sketches-go/ddsketch/mapping"
	"github.com/DataDog/sketches-go/ddsketch/store"
)

// sketchAccuracy leaves room within the promised 1 % for rounding to an integer.
const sketchAccuracy = 0.005

var sketchMapping, _ = mapping.NewCubicallyInterpolatedMapping(sketchAccuracy) // fails only outside (0, 1)

// A sketch gives percentiles, and merges with no further error. It has at most
// some 4,500 buckets, which span the range of a uint64.
type sketch struct {
	count   uint64
	buckets *ddsketch.DDSketch
}

// The library fails only for values that no uint64 has, quantiles outside [0, 1],
// an empty sketch or different mappings, so its errors are dropped below.

func newSketch() *sketch {
	return &sketch{buckets: ddsketch.NewDDSketchFromStoreProvider(sketchMapping, store.BufferedPaginatedStoreConstructor)}
}

func (s *sketch) add(v uint64) {
	s.count++
	_ = s.buckets.Add(float64(v))
}

func (s *sketch) merge(src *sketch) {
	s.count += src.count
	_ = s.buckets.MergeWith(src.buckets)
}

// percentile returns the smallest sample that p % of the samples do not exceed.
// The library's own rank rounds down, and would hide the worst of a few samples.
func (s *sketch) percentile(p uint64) uint64 {
	rank := (s.count*p + 99) / 100
	v, _ := s.buckets.GetValueAtQuantile(min(1, (float64(rank)-0.75)/float64(max(1, s.count-1))))
	if v >= math.MaxUint64 {
		return math.MaxUint64
	}
	return uint64(math.Round(v))
}
