package sim

import "time"

// A clock is the error of a node's time.
type clock struct {
	offset     time.Duration
	wander     curve // in nanoseconds
	step       time.Duration
	stepPeriod period
}

// read returns what the clock shows at the true time t.
func (c *clock) read(t time.Duration) time.Duration {
	shown := t + c.offset + time.Duration(c.wander.at(t))
	if c.stepPeriod.contains(t) {
		shown += c.step
	}
	return shown
}

// addClocks gives each node the small errors of a synchronized clock, or the scenario's larger ones.
func (b *builder) addClocks() {
	offset := 15 * time.Microsecond
	wander := 5 * time.Microsecond
	if b.topology == fabric {
		offset = 500 * time.Nanosecond
		wander = 200 * time.Nanosecond
	}
	if b.scenario.clocksApart {
		offset = maxClockOffset
	}
	if b.scenario.clocksWander {
		wander = 150 * time.Microsecond
	}
	for _, n := range b.nodes {
		n.clock.offset = b.random.duration(-offset, offset)
		// NTP changes a clock's rate after each poll, which is every 16 to 128 s here.
		poll := b.random.logDuration(16*time.Second, 128*time.Second)
		n.clock.wander = newCurve(b.duration, poll, func() float64 {
			return float64(b.random.duration(-wander, wander))
		})
	}
	b.describe("clocks are off by up to %v, and wander by up to %v", offset, wander)
}

// maxClockOffset puts two clocks up to 8 ms apart.
const maxClockOffset = 4 * time.Millisecond

// setClocksApart sets the clocks at the ends of l at least 4 ms apart, in the direction that
// shortens its measured delay.
func (b *builder) setClocksApart(l *link) {
	l.from.clock.offset = b.random.duration(maxClockOffset/2, maxClockOffset)
	l.to.clock.offset = -b.random.duration(maxClockOffset/2, maxClockOffset)
}
