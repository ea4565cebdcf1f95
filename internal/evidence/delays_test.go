package evidence_test

import (
	"math"
	"math/big"
	"os"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/ioam-gateway/ioam-gateway/internal/evidence"
	"github.com/ioam-gateway/ioam-gateway/internal/testenv"
)

func TestMain(m *testing.M) {
	testenv.Seed()
	os.Exit(m.Run())
}

func TestDelaysInAnyGroupingAgreeWithSorting(t *testing.T) {
	const fiftyYears = 50 * 365 * 24 * 3600 * 1e9 // a few of these wrap Sum
	rapid.Check(t, func(rt *rapid.T) {
		offset := rapid.SampledFrom([]int64{0, -fiftyYears, fiftyYears}).Draw(rt, "clock offset")
		spread := rapid.SampledFrom([]int64{2, 1e9}).Draw(rt, "spread")
		samples := rapid.SliceOfN(rapid.Int64Range(offset-spread, offset+spread), 1, 40).Draw(rt, "samples")
		var groups [4]evidence.Delays
		for _, sample := range samples {
			groups[rapid.IntRange(0, 3).Draw(rt, "group")].Add(sample)
		}
		groups[0].Merge(&groups[1])
		groups[2].Merge(&groups[3])
		got := groups[0]
		got.Merge(&groups[2])

		slices.Sort(samples)
		slices.Reverse(samples)
		want := evidence.Delays{Count: uint64(len(samples)), Min: samples[len(samples)-1]}
		copy(want.Largest[:], samples)
		var sum big.Int
		var aboveMin uint64
		for _, sample := range samples {
			sum.Add(&sum, big.NewInt(sample))
			aboveMin += uint64(sample - want.Min)
		}
		want.Sum = int64(sum.And(&sum, new(big.Int).SetUint64(math.MaxUint64)).Uint64())
		if got != want || got.SumAboveMin() != aboveMin {
			rt.Fatalf("got %+v with %d above the least, want %+v with %d", got, got.SumAboveMin(), want, aboveMin)
		}
	})
}
