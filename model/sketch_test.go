package model

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"pgregory.net/rapid"
)

func TestMergedSketchesAreWithinOnePercent(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		random := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
		var merged sketch
		var all []uint64
		for _, n := range rapid.SliceOfN(rapid.IntRange(1, 3*maxRecent), 1, 4).Draw(t, "sizes") {
			var part sketch
			for shift := random.IntN(64); n > 0; n-- {
				v := random.Uint64() >> shift >> random.IntN(4)
				part.add(bucketOf(v))
				all = append(all, v)
			}
			merged.merge(&part)
		}
		slices.Sort(all)
		for i, got := range merged.percentiles() {
			want := float64(all[([]int{50, 90, 99}[i]*len(all)+99)/100-1])
			if math.Abs(float64(got)-want) > want/100 || merged.count() != uint64(len(all)) {
				t.Fatalf("percentile %d of %d samples is %d, want %v", i, merged.count(), got, want)
			}
		}
	})
}

func TestBucketsSpanEveryValue(t *testing.T) {
	if first, last := bucketOf(0), bucketOf(math.MaxUint64); first != 0 || last != numBuckets-1 {
		t.Errorf("the buckets run from %d to %d", first, last)
	}
}
