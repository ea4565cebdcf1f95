package baseline

import "time"

// Stored is what a ready baseline keeps across a restart. Its JSON is a stored format.
type Stored struct {
	Usual  Level   `json:"usual"`
	Noise  float64 `json:"noise"`
	Wander float64 `json:"wander,omitempty"`
	// Interval is in nanoseconds, and Last and Onset in Unix nanoseconds.
	Interval time.Duration `json:"interval"`
	Last     int64         `json:"last"`
	// Onset is 0 unless a rise was under way.
	Onset int64 `json:"onset,omitempty"`
}

// Store returns what to keep of a ready baseline.
func (b *Baseline) Store() Stored {
	s := Stored{Usual: b.usual, Noise: b.noise, Wander: b.wander, Interval: b.interval, Last: b.last}
	if b.score > 0 {
		s.Onset = b.onset
		s.Wander = b.onsetWander
	}
	return s
}

// Restore returns the baseline that s was stored from. A rise that was under way must be
// confirmed again.
func Restore(s Stored) Baseline {
	b := Baseline{
		usual: s.Usual, noise: s.Noise, ready: true,
		wander: s.Wander, onsetWander: s.Wander, lastFloor: s.Usual.Floor + s.Wander,
		recent: s.Usual, recentQueue: s.Usual.Queue, recentNoise: s.Noise,
		interval: s.Interval, last: s.Last, onset: s.Onset,
	}
	if s.Onset != 0 {
		b.score = healthyScore
	}
	return b
}
