package sim

import (
	"math"
	"math/rand/v2"
	"slices"
	"time"
)

// random is a seeded source of the distributions that the simulation needs.
type random struct{ *rand.Rand }

func newRandom(seed, stream uint64) random { return random{rand.New(rand.NewPCG(seed, stream))} }

func (r random) chance(probability float64) bool { return r.Float64() < probability }

// count returns an integer from low to high, both included.
func (r random) count(low, high int) int { return low + r.IntN(high-low+1) }

func (r random) uniform(low, high float64) float64 { return low + r.Float64()*(high-low) }

// logUniform returns a number whose logarithm is uniform, so that each order of magnitude is as likely.
func (r random) logUniform(low, high float64) float64 { return low * math.Pow(high/low, r.Float64()) }

func (r random) duration(low, high time.Duration) time.Duration {
	return time.Duration(r.uniform(float64(low), float64(high)))
}

func (r random) logDuration(low, high time.Duration) time.Duration {
	return time.Duration(r.logUniform(float64(low), float64(high)))
}

func oneOf[T any](r random, items ...T) T { return items[r.IntN(len(items))] }

// shuffled returns a copy of items in random order.
func shuffled[T any](r random, items []T) []T {
	items = slices.Clone(items)
	r.Shuffle(len(items), func(i, j int) { items[i], items[j] = items[j], items[i] })
	return items
}

func scaled(d time.Duration, factor float64) time.Duration { return time.Duration(float64(d) * factor) }

// A curve is a function of time that runs straight from each of its values to the next.
type curve struct {
	step   time.Duration
	values []float64
}

func flatCurve(value float64) curve { return curve{step: time.Hour, values: []float64{value}} }

// newCurve draws a value for each step of a duration.
func newCurve(duration, step time.Duration, draw func() float64) curve {
	c := curve{step: step}
	for range duration/step + 2 {
		c.values = append(c.values, draw())
	}
	return c
}

// at returns the curve's value at t. After its last value, the curve is flat.
func (c *curve) at(t time.Duration) float64 {
	position := float64(t) / float64(c.step)
	i := int(position)
	if i >= len(c.values)-1 {
		return c.values[len(c.values)-1]
	}
	return c.values[i] + (position-float64(i))*(c.values[i+1]-c.values[i])
}
