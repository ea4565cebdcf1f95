// Package baseline learns what is usual for one delay, and decides when the delay has risen.
//
// A baseline starts as the median of its first 20 samples. Each later sample is compared with it
// in three ways: by its floor, by its queue and by its largest packets. A rise adds to a score and
// a healthy sample takes from it, as in a CUSUM test, so that no single window confirms a rise.
//
// Clocks wander and load swings, both slowly. So a sample is compared with the recent healthy
// level, which may follow slow changes only within a band around the baseline. A fault is then
// either sudden, or creeps out of the band. The baseline itself learns only from healthy samples,
// and so slowly that it cannot follow a fault that creeps in.
package baseline

import (
	"math"
	"slices"
	"time"
)

// WanderBand is how far a floor may move slowly and still be taken for clock wander.
const WanderBand = float64(time.Millisecond)

// Settings say how much evidence a rise needs. Baselines of one kind share them.
type Settings struct {
	// MinRise is the least rise that counts, in nanoseconds.
	MinRise float64
	// MinRiseRatio adds this part of the usual delay to MinRise.
	MinRiseRatio float64
	// Samples is how many samples confirm a clear rise. SlowSamples takes its place for a delay
	// that is exported less often than every slowInterval.
	Samples, SlowSamples float64
	// ClearRatio is how many times its limit a rise must be, to be clear.
	ClearRatio float64
	// AcceptAfter is how long a rise may last before it becomes the baseline.
	AcceptAfter time.Duration
	// Outliers may be nil.
	Outliers *Outliers
}

// slowInterval tells exporters on a timer of their own from those that fill every window.
const slowInterval = 20 * time.Second

// A Baseline follows one delay. The zero Baseline has had no samples.
type Baseline struct {
	usual Level
	// noise is the usual change of the floor from one sample to the next.
	noise float64
	ready bool
	// learning is nil unless the baseline is in its first samples.
	learning *warmUp

	// wander is how far the floor has slowly moved from usual.Floor. onsetWander was its value when
	// the present rise began.
	wander, onsetWander float64
	// recentQueue and recentNoise are moving averages over healthy samples.
	recentQueue, recentNoise float64
	// recent is a moving average over all samples. Accept makes it the baseline.
	recent Level
	// lastFloor is that of the previous sample.
	lastFloor float64
	// excess has the latest samples' means less the usual one, newest first.
	excess [4]float32

	score float64
	// last is the time of the latest sample, and onset that of the first of the present rise, in
	// Unix nanoseconds. There can be a baseline for each flow, and a time.Time is three times as large.
	last, onset int64
	interval    time.Duration
	// risen says that the latest sample added to the score.
	risen bool
	// bulkRun counts the latest samples in a row in which most packets were slow, and fallRun those
	// that were well below the baseline.
	bulkRun, fallRun uint8
}

// Ready reports whether the baseline has had enough samples to be used.
func (b *Baseline) Ready() bool { return b.ready }

// Usual returns the usual level.
func (b *Baseline) Usual() Level { return b.usual }

// Last returns the time of the latest sample, or the start of 1970.
func (b *Baseline) Last() time.Time { return time.Unix(0, b.last).UTC() }

// Interval returns the usual time between two samples, or 0 if there has been only one.
func (b *Baseline) Interval() time.Duration { return b.interval }

// Excess returns the latest sample's mean less the usual one.
func (b *Baseline) Excess() float64 { return float64(b.excess[0]) }

// MeanExcess returns the mean of Excess over the last four samples.
func (b *Baseline) MeanExcess() float64 {
	return float64(b.excess[0]+b.excess[1]+b.excess[2]+b.excess[3]) / float64(len(b.excess))
}

// Rise returns the size of the present rise: the median Excess of the last three samples, which
// is steadier than the latest, unless the latest is the first to show the rise in full.
func (b *Baseline) Rise() float64 {
	x, y, z := b.excess[0], b.excess[1], b.excess[2]
	median := max(min(x, y), min(max(x, y), z))
	if b.interval >= slowInterval || median < x/2 {
		return float64(x)
	}
	return float64(median)
}

// Risen reports whether the latest sample was evidence of a rise.
func (b *Baseline) Risen() bool { return b.risen }

// Suspicion returns the evidence of a rise, from 0 for none to 1 for enough.
func (b *Baseline) Suspicion() float64 { return b.score / confirmedScore }

// Confirmed reports whether the latest sample is part of a rise that has enough evidence.
func (b *Baseline) Confirmed() bool { return b.risen && b.score >= confirmedScore }

// Onset returns the time of the first sample of the present rise.
func (b *Baseline) Onset() time.Time { return time.Unix(0, b.onset).UTC() }

// Bursty reports whether the present rise is in only a few of the packets.
func (b *Baseline) Bursty() bool { return b.bulkRun < 2 }

// MayBeSpike reports whether the latest sample rose by a few packets only, after little other evidence.
func (b *Baseline) MayBeSpike() bool { return b.bulkRun == 0 && b.Suspicion() < 0.6 }

// IsSteady reports whether most packets have been slow by about as much in each of the last three samples.
func (b *Baseline) IsSteady() bool {
	latest := b.excess[:3]
	return b.bulkRun >= 3 && slices.Max(latest) <= 3*slices.Min(latest)
}

// QueueChanged reports whether a sample's packets differ more, or less, in their delay than they
// usually do. A queue does that, and a clock cannot.
func (b *Baseline) QueueChanged(s *Sample, settings *Settings) bool {
	return math.Abs(s.Queue-b.referenceQueue()) > settings.MinRise/2+b.referenceQueue()
}

// Shift returns how far a sample's floor is from where it was expected, and the greatest such
// distance that is noise.
func (b *Baseline) Shift(s *Sample, settings *Settings) (shift, limit float64) {
	wander := b.wander
	if b.score > 0 {
		// A fault that fades slowly must not be taken for a clock that wanders down.
		wander = max(wander, b.onsetWander)
	}
	noise := b.recentNoise
	if !s.hasFloor {
		noise = max(noise, b.noise) // the load, which is part of such a floor, may be steady for a while
	}
	limit = b.minRise(settings) + b.referenceQueue() + 4*noise + b.samplingError(s)
	return s.Floor - b.usual.Floor - wander, limit
}

func (b *Baseline) minRise(settings *Settings) float64 {
	return settings.MinRise + settings.MinRiseRatio*math.Abs(b.usual.Floor)
}

// samplingError allows for a window with few packets, whose least delay includes some queueing.
func (b *Baseline) samplingError(s *Sample) float64 { return 6 * b.usual.Spread / float64(s.count) }

// maxLoad is how many times its usual queue a link may slowly come to have, as load grows.
const maxLoad = 3

// referenceQueue returns the queue with which a sample's is compared.
func (b *Baseline) referenceQueue() float64 {
	return min(max(b.recentQueue, b.usual.Queue), maxLoad*b.usual.Queue)
}

// Add takes the sample of the window that ends at now. It reports whether the baseline has just
// become ready, or has taken a new level.
func (b *Baseline) Add(now time.Time, s *Sample, settings *Settings) (renewed bool) {
	afterPause := b.noteTime(now)
	// The window that begins a rise is counted too, or else no outlier ever would be.
	if settings.Outliers != nil && s.hasFloor && b.score < healthyScore {
		settings.Outliers.Add(s)
	}
	if !b.ready {
		return b.warmUp(s)
	}
	if afterPause && b.score == 0 && math.Abs(s.Floor-b.usual.Floor) < WanderBand && s.hasFloor {
		b.TakeForWander(s.Floor) // the clocks have wandered unseen
	}
	b.followWanderDuringRise(s, settings)
	b.addToScore(s, settings)

	copy(b.excess[1:], b.excess[:])
	b.excess[0] = float32(s.Mean() - b.usual.Mean())
	b.recent = b.recent.toward(s.Level, 0.2)
	renewed = b.followFall(s, settings)
	if !b.risen && b.fallRun == 0 {
		b.learn(s, settings)
	}
	b.lastFloor = s.Floor

	// An incident accepts its own baselines first, and says so.
	if b.risen && now.Sub(b.Onset()) > settings.AcceptAfter+settings.AcceptAfter/8 {
		b.Accept()
		return true
	}
	return renewed
}

// noteTime updates the interval, and reports whether this sample is much later than was due.
func (b *Baseline) noteTime(now time.Time) (afterPause bool) {
	gap := time.Duration(now.UnixNano() - b.last)
	first := b.last == 0
	b.last = now.UnixNano()
	switch {
	case first || gap < 0:
		return false
	case b.interval == 0:
		b.interval = gap
		return false
	}
	afterPause = gap > 3*b.interval
	b.interval += (min(gap, 3*b.interval) - b.interval) / 4
	return afterPause
}

// TakeForWander takes a floor as the work of a clock, and forgets the evidence of a rise.
func (b *Baseline) TakeForWander(floor float64) {
	b.wander = b.withinBand(floor - b.usual.Floor)
	b.lastFloor = floor
	b.ResetScore()
}

// ResetScore forgets the evidence of a rise, for which another cause has been found.
func (b *Baseline) ResetScore() {
	b.score = 0
	b.risen = false
}

// Accept makes the recent level the usual one.
func (b *Baseline) Accept() {
	b.usual = b.recent
	b.recentQueue = b.usual.Queue
	b.wander = 0
	b.excess = [4]float32{}
	b.fallRun = 0
	b.ResetScore()
}

// MoveFloor moves the usual floor, for a clock step that is to stay.
func (b *Baseline) MoveFloor(by float64) {
	b.usual.Floor += by
	b.recent.Floor += by
	b.lastFloor += by
}

func (b *Baseline) withinBand(wander float64) float64 {
	band := max(WanderBand, 20*b.noise)
	return clamp(wander, band)
}

func clamp(x, limit float64) float64 { return min(max(x, -limit), limit) }

// toward returns l moved a part of the way to target.
func (l Level) toward(target Level, part float64) Level {
	return Level{
		Floor:  l.Floor + part*(target.Floor-l.Floor),
		Spread: l.Spread + part*(target.Spread-l.Spread),
		Queue:  l.Queue + part*(target.Queue-l.Queue),
		Peak:   l.Peak + part*(target.Peak-l.Peak),
	}
}
