package sim

import (
	"fmt"
	"time"
)

// A shape is how a fault's delay varies from packet to packet.
type shape string

const (
	constantShape    shape = "constant"
	uniformShape     shape = "uniform"     // from half of the size to one and a half times the size
	exponentialShape shape = "exponential" // with the size as its mean
)

// A rise is the delay that a fault adds. The zero value adds none.
type rise struct {
	period period
	size   time.Duration
	shape  shape
	share  float64 // of packets that are delayed

	ramp time.Duration // if not 0, the rise grows to its size over this time
	flap time.Duration // if not 0, the rise is present and absent in turn, each for this time
}

// draw returns the delay that is added to a packet at t.
func (x *rise) draw(r random, t time.Duration) time.Duration {
	if !x.period.contains(t) || !r.chance(x.share) {
		return 0
	}
	age := t - x.period.start
	if x.flap > 0 && age/x.flap%2 == 1 {
		return 0
	}
	size := x.size
	if age < x.ramp {
		size = scaled(size, float64(age)/float64(x.ramp))
	}
	switch x.shape {
	case uniformShape:
		return scaled(size, r.uniform(0.5, 1.5))
	case exponentialShape:
		return scaled(size, r.ExpFloat64())
	default:
		return size
	}
}

func (x *rise) String() string {
	return fmt.Sprintf("%v (%s)", x.size.Round(time.Microsecond), x.shape)
}

// newRise returns a rise of all packets during the scenario's fault, with a random shape.
func (b *builder) newRise(size time.Duration) rise {
	return rise{
		period: b.faultPeriod,
		size:   size,
		shape:  oneOf(b.random, constantShape, uniformShape, exponentialShape),
		share:  1,
	}
}
