package baseline

import (
	"math"
	"time"
)

// The score is roughly the logarithm of the odds that the delay has risen.
const (
	// confirmedScore is reached by chance about once in ten million windows, which a large network
	// has in a week.
	confirmedScore = 15
	// healthyScore is what a healthy sample takes away.
	healthyScore = 1.5
)

// addToScore weighs one sample.
func (b *Baseline) addToScore(s *Sample, settings *Settings) {
	gain := b.bulkScore(s, settings)
	if gain > 0 {
		b.bulkRun = min(b.bulkRun+1, 100)
	} else {
		b.bulkRun = 0
		gain = -healthyScore
	}
	gain = max(gain, b.tailScore(s, settings))
	if gain <= 0 && b.interval >= slowInterval {
		gain = -confirmedScore / 2 // the sample stands for many windows
	}
	b.risen = gain > 0
	if b.risen && b.score == 0 {
		b.onset = b.last
		b.onsetWander = b.wander
	}
	b.score = min(max(b.score+gain, 0), confirmedScore)
}

// clearScore returns what a sample that shows a clear rise adds. It is a little more than an
// equal part of confirmedScore, so that rounding cannot ask for one sample more.
func (b *Baseline) clearScore(settings *Settings) float64 {
	samples := settings.Samples
	if b.interval >= slowInterval {
		samples = settings.SlowSamples
	}
	return confirmedScore/samples + 0.01
}

// maxSteadyQueue returns the greatest queue that a healthy link may have over several windows. Load may
// multiply a short queue several times, but one that is already long only twice.
func (b *Baseline) maxSteadyQueue() float64 {
	const maxSwing = float64(1500 * time.Microsecond)
	return min(6.5*b.usual.Queue, 2*b.usual.Queue+maxSwing)
}

// bulkScore returns the evidence that most packets are slower than usual, or 0.
func (b *Baseline) bulkScore(s *Sample, settings *Settings) float64 {
	shift, shiftLimit := b.Shift(s, settings)
	queue := b.referenceQueue()
	queueLimit := b.minRise(settings) + 2*queue + b.samplingError(s)
	ratio := max(0, shift)/shiftLimit + max(0, s.Queue-queue)/queueLimit
	// The average of several windows is steadier than one, so it is held to a narrower limit.
	steadyLimit := b.minRise(settings) + b.maxSteadyQueue() + b.samplingError(s)
	ratio = max(ratio, min(b.recent.Queue, 1.5*s.Queue)/steadyLimit)
	// With more packets than the baseline was learned from, the floor falls and the queue rises by as much.
	meanRose := shift+s.Spread-b.usual.Spread >= settings.MinRise
	if ratio <= 1 || !meanRose {
		return 0
	}
	// A rise that is barely over the limit counts a third of a clear one.
	clearness := min(1, math.Log(ratio)/math.Log(settings.ClearRatio))
	score := b.clearScore(settings) * (1 + 2*clearness) / 3
	// One or two packets can all be slow by chance.
	return min(score, float64(s.count)+1)
}

// burstPackets is how many packets of a window a burst is taken to delay, when it is weighed
// against the outliers that the network usually has.
const burstPackets = 1.6

// tailScore returns the evidence that some packets are far slower than usual. It is negative if
// there is none.
//
// A packet counts by the logarithm of how far it is past the usual peak. That is the most that it
// can count under a tail as heavy as Pareto's with an index of 1. It counts less if the network has
// many such packets.
func (b *Baseline) tailScore(s *Sample, settings *Settings) float64 {
	load := 1.0
	if b.usual.Queue > 0 {
		load = b.referenceQueue() / b.usual.Queue
	}
	score := -healthyScore
	if s.Spread-load*b.usual.Spread < settings.MinRise {
		return score
	}
	limit := max(1.5*load*b.usual.Peak, 2*settings.MinRise)
	for _, delay := range s.largest {
		odds := min(delay/limit, burstPackets/settings.Outliers.expected(delay, s.count))
		score += math.Log(max(1, odds))
	}
	// One more than a clear score lets bursts, which miss some windows, be confirmed as soon.
	return min(score, b.clearScore(settings)+1)
}
