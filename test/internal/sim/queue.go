package sim

import (
	"fmt"
	"math"
	"time"
)

// A distribution is a kind of distribution of waiting times.
type distribution int

const (
	exponential distribution = iota
	lognormal
	pareto
)

// queueing is how packets wait in all the healthy queues of a network.
type queueing struct {
	distribution distribution
	sigma        float64 // of the logarithm, for lognormal
	index        float64 // of the tail, for pareto
	spikeShare   float64 // of packets, which wait 1 to 5 ms more
}

// draw returns a waiting time from the distribution, scaled to a mean of 1.
func (q *queueing) draw(r random) float64 {
	switch q.distribution {
	case lognormal:
		return math.Exp(q.sigma*r.NormFloat64() - q.sigma*q.sigma/2)
	case pareto:
		return math.Exp(r.ExpFloat64()/q.index) * (q.index - 1) / q.index
	default:
		return r.ExpFloat64()
	}
}

func (q *queueing) String() string {
	name := "exponential"
	switch q.distribution {
	case lognormal:
		name = fmt.Sprintf("lognormal with sigma %.2f", q.sigma)
	case pareto:
		name = fmt.Sprintf("Pareto with index %.2f", q.index)
	}
	return fmt.Sprintf("%s, spikes on %.3f %% of packets", name, 100*q.spikeShare)
}

// A queue is the output queue of one port.
type queue struct {
	meanWait time.Duration // at the lowest load
	load     curve         // the factor on meanWait, besides the network's
}

// wait returns how long a packet that arrives at t waits in a healthy queue.
func (n *Network) wait(r random, q *queue, t time.Duration) time.Duration {
	wait := scaled(q.meanWait, n.load.at(t)*q.load.at(t)*n.queueing.draw(r))
	if r.chance(n.queueing.spikeShare) {
		wait += r.duration(time.Millisecond, 5*time.Millisecond)
	}
	return min(wait, n.bufferDelay)
}

// addQueues draws the healthy delays of all nodes and links.
func (b *builder) addQueues() {
	b.queueing = queueing{
		distribution: oneOf(b.random, exponential, lognormal, pareto),
		sigma:        b.random.uniform(0.6, 1.5),
		index:        b.random.uniform(1.3, 2.5),
	}
	if b.scenario.heavyTails {
		b.queueing.distribution = oneOf(b.random, lognormal, pareto, pareto)
		b.queueing.sigma = b.random.uniform(1.2, 1.6)
		b.queueing.index = b.random.uniform(1.3, 1.8)
	}
	if b.random.chance(0.5) {
		b.queueing.spikeShare = b.random.logUniform(1e-4, 2e-3)
	}

	scale := b.random.logDuration(20*time.Microsecond, 300*time.Microsecond)
	processing := 20 * time.Microsecond
	b.bufferDelay = 50 * time.Millisecond
	if b.topology == fabric {
		scale = b.random.logDuration(5*time.Microsecond, 30*time.Microsecond)
		processing = 2 * time.Microsecond
		b.bufferDelay = 5 * time.Millisecond
	}
	b.describe("queues of up to %v, %v", scale.Round(time.Microsecond), &b.queueing)

	var queues []*queue
	for _, n := range b.nodes {
		n.processing = scaled(processing, b.random.uniform(0.5, 1.5))
		queues = append(queues, &n.hostQueue)
	}
	for _, l := range b.links {
		queues = append(queues, &l.queue)
	}
	for _, q := range queues {
		q.meanWait = scaled(scale, b.random.uniform(0.3, 1))
		q.load = flatCurve(1)
	}
	b.addLoad(queues)
}

// addLoad makes the load swing, either in the whole network or in each queue on its own.
func (b *builder) addLoad(queues []*queue) {
	swing := b.random.logUniform(1.1, 4)
	if b.scenario.heavyTails {
		swing = b.random.uniform(2.5, 5)
	}
	step := b.random.logDuration(15*time.Second, 2*time.Minute)
	draw := func() float64 { return b.random.logUniform(1, swing) }
	where := "in the whole network"
	if b.random.chance(0.5) {
		b.load = newCurve(b.duration, step, draw)
	} else {
		where = "for each link"
		b.load = flatCurve(1)
		for _, q := range queues {
			q.load = newCurve(b.duration, scaled(step, b.random.uniform(0.7, 1.4)), draw)
		}
	}
	b.describe("load swings by %.1f times %s, turning every %v", swing, where, step.Round(time.Second))
}
