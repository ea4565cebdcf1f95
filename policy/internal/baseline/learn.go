package baseline

import (
	"math"
	"slices"
	"time"
)

// readySamples is how many samples a baseline needs before it is used.
const readySamples = 20

// A warmUp holds a baseline's first samples. There can be one for each flow, so it is compact.
type warmUp struct {
	// floors are measured from first, so that they fit a float32 whatever the clocks' offset.
	first  float64
	floors [readySamples]float32
	count  int
	// spreads has the samples that had any.
	spreads []Level
}

// warmUp takes one of the first samples, and reports whether it was the last of them.
func (b *Baseline) warmUp(s *Sample) bool {
	if b.learning == nil {
		b.learning = &warmUp{first: s.Floor}
	}
	w := b.learning
	w.floors[w.count] = float32(s.Floor - w.first)
	w.count++
	if s.Peak > 0 {
		level := s.Level
		if !s.hasFloor {
			level.Queue = level.Spread // too few packets to leave the largest out
		}
		w.spreads = append(w.spreads, level)
	}
	if w.count < readySamples {
		return false
	}
	b.usual, b.noise = w.result()
	b.ready = true
	b.learning = nil
	b.recent = b.usual
	b.recentQueue = b.usual.Queue
	b.recentNoise = b.noise
	b.lastFloor = s.Floor
	if s.hasFloor {
		// The clocks may have wandered since the middle of the samples, but no faster than they did.
		b.wander = b.withinBand(clamp(s.Floor-b.usual.Floor, readySamples*b.noise))
	}
	return true
}

// result returns the usual level and noise. Both are quantiles, which a short fault among the
// samples does not move.
func (w *warmUp) result() (usual Level, noise float64) {
	var floors, steps [readySamples]float64
	for i, floor := range w.floors {
		floors[i] = float64(floor)
		if i > 0 {
			steps[i] = math.Abs(floors[i] - floors[i-1])
		}
	}
	usual.Floor = w.first + quantile(floors[:], 0.5)
	if len(w.spreads) > 0 {
		usual.Spread = w.quantileOf(0.5, func(l Level) float64 { return l.Spread })
		usual.Queue = w.quantileOf(0.5, func(l Level) float64 { return l.Queue })
		usual.Peak = w.quantileOf(0.8, func(l Level) float64 { return l.Peak })
	}
	noise = quantile(steps[1:], 0.7)
	if len(w.spreads) == 0 {
		// The samples are means, which a swing of the load moves far in small steps.
		noise = max(noise, (quantile(floors[:], 0.85)-quantile(floors[:], 0.1))/2)
	}
	return usual, noise
}

func (w *warmUp) quantileOf(q float64, field func(Level) float64) float64 {
	values := make([]float64, len(w.spreads))
	for i, l := range w.spreads {
		values[i] = field(l)
	}
	return quantile(values, q)
}

// quantile sorts values, and returns the one that a part q of them are below.
func quantile(values []float64, q float64) float64 {
	slices.Sort(values)
	return values[int(q*float64(len(values)))]
}

// learningTime is the time constant with which the usual level follows healthy samples.
const learningTime = time.Hour

// learn takes a healthy sample.
func (b *Baseline) learn(s *Sample, settings *Settings) {
	shift, limit := b.Shift(s, settings)
	step := min(math.Abs(s.Floor-b.lastFloor), limit)
	switch {
	case s.hasFloor:
		b.wander = b.withinBand(s.Floor - b.usual.Floor)
	case b.score == 0:
		b.wander = b.withinBand(b.wander + 0.3*shift) // the floor is a noisy value, to be averaged
	}
	if b.score > 0 {
		return // the sample may be a weak one of a rise
	}
	b.recentNoise += 0.05 * (step - b.recentNoise)
	b.recentNoise = min(b.recentNoise, 3*b.noise+settings.MinRise/4)
	if s.hasFloor {
		b.recentQueue += 0.15 * (s.Queue - b.recentQueue)
	}

	// Each change is limited, so that a level which is creeping up is followed by at most about
	// MinRise in each learningTime.
	part := min(0.05, float64(b.interval)/float64(learningTime))
	moved := part * clamp(s.Floor-b.usual.Floor, limit)
	b.usual.Floor += moved
	b.wander -= moved
	b.noise += part * (step - b.noise)
	if s.hasFloor {
		b.usual.Spread += part * clamp(s.Spread-b.usual.Spread, limit)
		b.usual.Queue += part * clamp(s.Queue-b.usual.Queue, limit)
		b.learnPeak(s.Peak)
	}
}

// learnPeak moves the usual peak toward the level that a fifth of the windows exceed.
func (b *Baseline) learnPeak(peak float64) {
	if peak > b.usual.Peak {
		b.usual.Peak = min(peak, 1.04*b.usual.Peak+1000)
	} else {
		b.usual.Peak /= 1.01
	}
}

// followWanderDuringRise goes on following the clocks while the floor is displaced. It takes each
// small step of the floor for wander, and each large one for the start or the end of the fault.
func (b *Baseline) followWanderDuringRise(s *Sample, settings *Settings) {
	if !b.risen && b.fallRun == 0 || !s.hasFloor {
		return
	}
	_, limit := b.Shift(s, settings)
	if step := s.Floor - b.lastFloor; math.Abs(step) <= limit {
		b.wander = b.withinBand(b.wander + step)
	}
}

// A fall is left standing for some samples, because it may be half of a clock step.
const (
	// smallFallSamples is for a fall that stays within the band of wander.
	smallFallSamples = 3
	// largeFallSamples is for any other. After it, the baseline is taken to have been learned
	// during a fault.
	largeFallSamples = 60
)

// followFall accepts a delay that has stayed below the usual one, and reports whether that has
// changed the baseline.
func (b *Baseline) followFall(s *Sample, settings *Settings) (accepted bool) {
	shift, limit := b.Shift(s, settings)
	floorFell := shift < -limit
	queueFell := s.hasFloor && b.usual.Queue > 10*s.Queue+2*settings.MinRise
	if !floorFell && !queueFell {
		b.fallRun = 0
		return false
	}
	b.fallRun++
	excess := s.Floor - b.usual.Floor
	switch {
	case b.fallRun >= largeFallSamples:
		b.Accept()
		return true
	case b.fallRun >= smallFallSamples && !queueFell && b.withinBand(excess) == excess:
		b.wander = excess
		b.onsetWander = excess
		b.fallRun = 0
	}
	return false
}
