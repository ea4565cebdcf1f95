package sim

import (
	"errors"
	"fmt"
	"hash/fnv"
	"time"
)

// A Scenario is a kind of network with a kind of fault, or with none.
type Scenario struct {
	Name string

	topology topology
	format   format
	// minLength is the least time that the fault lasts, if the usual one is too short.
	minLength time.Duration
	// inject adds the faults, or is nil. It returns errNoPlace if the network does not suit them.
	inject func(*builder) error

	heavyTails   bool // with a load that swings widely
	clocksApart  bool
	clocksWander bool
	churn        bool
	losesExports bool
}

// Scenarios returns all the scenarios. The name of one without a fault starts with "healthy".
func Scenarios() []Scenario {
	const healthyLength = 5 * time.Minute
	return []Scenario{
		{Name: "4 ms on a short link", inject: delayShortLink},
		{Name: "4 ms on a long fibre", inject: delayLongFibre},
		{Name: "400 µs on an uplink", topology: fabric, inject: delayUplink},
		{Name: "4 ms on a short link, clocks apart", clocksApart: true, inject: delayShortLink},
		{Name: "4 ms on a long fibre, clocks apart", clocksApart: true, inject: delayLongFibre},
		{Name: "400 µs on an uplink, clocks apart", topology: fabric, clocksApart: true, inject: delayUplink},
		{Name: "a clock steps forward", topology: wanOrFabric, inject: stepClockForward},
		{Name: "a clock steps backward", topology: wanOrFabric, inject: stepClockBackward},
		{Name: "a node slows on all exits", topology: wanOrFabric, inject: slowAllExits},
		{Name: "a link fails in one direction", inject: failOneDirection},
		{Name: "a link fails in both directions", inject: failBothDirections},
		{Name: "two faults, one three times the other", inject: delayTwoLinks},
		{Name: "bursts of 20 ms on 8 % of packets", inject: delayInBursts},
		{Name: "5 ms over 15 minutes", minLength: rampLength, inject: delayGradually},
		{Name: "a fault comes and goes every 20 s", minLength: 7 * flapLength, inject: delayIntermittently},
		{Name: "a link loses a fifth", format: tracesAndSequence, inject: loseFifth},
		{Name: "MAX only, above the slowest node", format: maxDwell, inject: slowBeyondSlowest},
		{Name: "MAX only, below the slowest node", format: maxDwell, inject: slowBelowSlowest},
		{Name: "RFC 9951 records only", format: delayRecords, inject: delaySegment},

		{Name: "one exporter's flow goes from 1 to 80 ms", topology: star, format: delayRecords, inject: delayOneFlow},
		{Name: "4 ms with wandering clocks and churn", clocksWander: true, churn: true, inject: delayAnyLink},
		{Name: "a clock steps, and 4 ms elsewhere", inject: stepClockAndDelayLink},
		{Name: "a node fails", topology: wanOrFabric, inject: failNode},
		{Name: "a link is congested in both directions", inject: congestBothDirections},
		{Name: "a link of a fabric fails", topology: fabric, inject: failBothDirections},
		{Name: "a link of a fabric loses a fifth", topology: fabric, format: tracesAndSequence, inject: loseFifth},

		{Name: "healthy WAN, heavy tails and load swings", minLength: healthyLength, heavyTails: true},
		{
			Name:     "healthy fabric, heavy tails and load swings",
			topology: fabric, minLength: healthyLength, heavyTails: true,
		},
		{Name: "healthy WAN, churn", minLength: healthyLength, churn: true},
		{Name: "healthy fabric, churn", topology: fabric, minLength: healthyLength, churn: true},
		{Name: "healthy, clocks wander by 150 µs", topology: wanOrFabric, minLength: healthyLength, clocksWander: true},
		{Name: "healthy, traces and sequence numbers", topology: wanOrFabric, format: tracesAndSequence},
		{Name: "healthy, lost export messages", topology: wanOrFabric, format: tracesAndSequence, losesExports: true},
		{Name: "healthy, sequence numbers only", topology: wanOrFabric, format: sequenceOnly, losesExports: true},
		{Name: "healthy, MAX only", format: maxDwell, minLength: healthyLength, inject: keepSlowestNode},
		{Name: "healthy, RFC 9951 records only", format: delayRecords},
	}
}

// Network returns the scenario's network for a seed. Scenarios get unrelated networks from one seed.
func (s Scenario) Network(seed uint64) (*Network, error) {
	const attempts = 100
	name := fnv.New64a()
	name.Write([]byte(s.Name))
	r := newRandom(seed, name.Sum64())
	for range attempts {
		b := &builder{Network: &Network{}, scenario: s, random: r}
		err := b.build()
		if !errors.Is(err, errNoPlace) {
			return b.Network, err
		}
	}
	return nil, fmt.Errorf("draw %d networks: %w", attempts, errNoPlace)
}
