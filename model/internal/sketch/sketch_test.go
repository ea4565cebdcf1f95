package sketch

import (
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/ioam-gateway/ioam-gateway/internal/testenv"
)

func TestMain(m *testing.M) {
	testenv.Seed()
	os.Exit(m.Run())
}

func TestMergedSketchesAreWithinOnePercent(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		random := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
		var merged Sketch
		var all []uint64
		for _, n := range rapid.SliceOfN(rapid.IntRange(1, 3*maxPending), 1, 4).Draw(t, "sizes") {
			var part Sketch
			for shift := random.IntN(64); n > 0; n-- {
				v := random.Uint64() >> shift >> random.IntN(4)
				part.Add(BucketOf(v))
				all = append(all, v)
			}
			merged.Merge(&part)
		}
		slices.Sort(all)
		for i, got := range merged.Percentiles() {
			want := float64(all[([]int{50, 90, 99}[i]*len(all)+99)/100-1])
			if math.Abs(float64(got)-want) > want/100 || merged.Count() != uint64(len(all)) {
				t.Fatalf("percentile %d of %d samples is %d, want %v", i, merged.Count(), got, want)
			}
		}
	})
}

func TestBucketsSpanEveryValue(t *testing.T) {
	if first, last := BucketOf(0), BucketOf(math.MaxUint64); first != 0 || last != numBuckets-1 {
		t.Errorf("the buckets run from %d to %d", first, last)
	}
}
