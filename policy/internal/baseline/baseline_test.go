package baseline

import (
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/evidence"
)

const (
	microsecond = float64(time.Microsecond)
	window      = 5 * time.Second
)

// A link feeds windows of packets to a baseline.
type link struct {
	Baseline
	settings Settings
	now      time.Time
	random   *rand.Rand
}

// newLink returns a link whose baseline has been learned from a floor and an exponential queue of 20 µs.
func newLink(floor float64) *link {
	l := &link{
		settings: Settings{MinRise: 100 * microsecond, Samples: 3, SlowSamples: 2, ClearRatio: 1.5, AcceptAfter: 6 * time.Hour},
		now:      time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC),
		random:   rand.New(rand.NewPCG(1, 2)),
	}
	for range readySamples {
		l.add(floor)
	}
	return l
}

func (l *link) add(floor float64) {
	var delays evidence.Delays
	for range 50 {
		delays.Add(int64(floor + 20*microsecond*l.random.ExpFloat64()))
	}
	l.now = l.now.Add(window)
	l.Add(l.now, new(OfPackets(&delays)), &l.settings)
}

func TestSampleOfPackets(t *testing.T) {
	var delays evidence.Delays
	for _, delay := range []int64{-90, -100, -80, -70, -60, 500} {
		delays.Add(delay)
	}
	// Above the floor the delays are 0, 10, 20, 30, 40 and 600, of which Queue leaves out the last.
	want := Level{Floor: -100, Spread: 700.0 / 6, Queue: 20, Peak: 600}
	if got := OfPackets(&delays).Level; got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

func TestAStepIsConfirmedInItsThirdWindow(t *testing.T) {
	for _, floor := range []float64{25_000 * microsecond, 0, -8000 * microsecond, 1e15} {
		l := newLink(floor)
		start := l.now.Add(window)
		for i := range 3 {
			if l.Confirmed() {
				t.Fatalf("floor %v: confirmed after %d windows", floor, i)
			}
			l.add(floor + 400*microsecond)
		}
		if !l.Confirmed() || !l.Onset().Equal(start) || math.Abs(l.Rise()-400*microsecond) > 10*microsecond {
			t.Errorf("floor %v: confirmed is %t, with a rise of %v since %v", floor, l.Confirmed(), l.Rise(), l.Onset())
		}
	}
}

func TestAFaultThatCreepsInIsNotLearned(t *testing.T) {
	const windows = int(3 * time.Hour / window)
	l := newLink(0)
	for i := range windows {
		l.add(5000 * microsecond * float64(i) / float64(windows))
	}
	if !l.Confirmed() || l.Usual().Floor > 100*microsecond {
		t.Errorf("confirmed is %t, and the usual floor has gone from 0 to %v", l.Confirmed(), l.Usual().Floor)
	}
}

func TestABaselineThatWasLearnedDuringAFaultIsCorrected(t *testing.T) {
	l := newLink(5000 * microsecond)
	for range largeFallSamples {
		l.add(0)
	}
	if math.Abs(l.Usual().Floor) > 10*microsecond {
		t.Errorf("the usual floor is %v, want about 0", l.Usual().Floor)
	}
}
