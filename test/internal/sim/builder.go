package sim

import "time"

// A builder draws one network of a scenario.
type builder struct {
	*Network
	scenario    Scenario
	random      random
	topology    topology // the scenario's, but never wanOrFabric
	faultPeriod period
}

func (b *builder) build() error {
	b.seed = b.random.Uint64()
	b.topology = b.scenario.topology
	if b.topology == wanOrFabric {
		b.topology = oneOf(b.random, wan, wan, fabric)
	}
	b.chooseExports()
	b.chooseTimes()
	switch b.topology {
	case fabric:
		b.buildFabric()
		b.addTraffic()
	case star:
		b.buildStar()
		b.addStarTraffic()
	default:
		b.buildWAN()
		b.addTraffic()
	}
	if b.scenario.churn {
		b.addChurn()
	}
	b.addQueues()
	b.addClocks()
	if b.scenario.inject == nil {
		return nil
	}
	return b.scenario.inject(b)
}

// chooseTimes draws the start of the simulation, the period of the fault and the end. None is
// aligned to a window.
func (b *builder) chooseTimes() {
	const (
		window = 5 * time.Second
		hold   = time.Minute
	)
	b.start = time.Date(2026, time.January, 1, 0, 0, 0, 0, time.UTC).Add(b.random.duration(0, time.Minute))

	// A baseline needs 20 samples, and gets one for each window or export, whichever is longer.
	sample := max(window, b.exports.interval)
	warmUp := b.random.duration(22*sample, 24*sample+time.Minute)
	minLength := max(b.scenario.minLength, time.Minute, 4*sample)
	length := minLength + b.random.duration(0, max(90*time.Second, 3*sample))
	b.faultPeriod = period{warmUp, warmUp + length}

	// The simulation goes on until an incident is overdue to close, and then for three samples more.
	b.duration = b.faultPeriod.end + hold + max(30*time.Second, 2*sample) + 3*sample
	b.describe("runs from %s for %v", b.start.Format(time.TimeOnly), b.duration.Round(time.Second))
}
