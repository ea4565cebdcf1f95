package sim

import (
	"fmt"
	"io"
	"math"
	"slices"
	"time"
)

const (
	// tick is the step of the simulation, and the longest that a router holds a packet section.
	tick = 500 * time.Millisecond
	// exportLag is the time from the end of a tick to the arrival of its messages at the collector.
	exportLag = 200 * time.Millisecond
	// healthyLossShare is the share of packets that a healthy link loses.
	healthyLossShare = 2e-5

	initialHopLimit = 64
	packetLength    = 1200 // octets
)

// A hop is the visit of a packet to a node.
type hop struct {
	node    *node
	arrival time.Duration // in true time
	dwell   time.Duration
}

// A sample is one measured packet.
type sample struct {
	flow     *flow
	sequence uint32
	hops     []hop // up to the last node that it reached
}

func (s *sample) isDelivered() bool { return s.hops[len(s.hops)-1].node == s.flow.egress }

// A meter turns samples into the records of one format, as the Metering Processes of all routers do
// (RFC 7011 section 2).
type meter interface {
	observe(s *sample) error
	// expire passes the records that are due at now to their exporters.
	expire(now time.Duration)
}

// A sender is the state of a flow's source.
type sender struct {
	flow     *flow
	next     time.Duration // when the next packet is sent
	sequence uint32
}

// A simulation is one run of a network.
type simulation struct {
	*Network
	random  random
	senders []sender
	meter   meter
	sample  sample // reused for each packet
}

// WriteCapture simulates the network, and writes the messages that reach the collector in pcap
// format. Each call writes the same bytes.
func (n *Network) WriteCapture(w io.Writer) error {
	s := &simulation{Network: n, random: newRandom(n.seed, 0)}
	for _, f := range n.flows {
		first := f.lifetime.start + scaled(time.Second, s.random.ExpFloat64()/f.rate)
		s.senders = append(s.senders, sender{flow: f, next: first, sequence: uint32(s.random.IntN(1 << 30))})
	}
	capture, err := newCapture(w)
	if err != nil {
		return err
	}
	exporters := make([]*exporter, len(n.nodes))
	for i, at := range n.nodes {
		exporters[i] = &exporter{address: at.address(), lossShare: n.exports.lossShare, random: s.random}
	}
	if n.exports.format == delayRecords {
		s.meter = newRecordMeter(n, exporters, s.random)
	} else {
		s.meter = newSectionMeter(n, exporters)
	}

	for now := tick; now <= n.duration; now += tick {
		if err := s.sendUntil(now); err != nil {
			return fmt.Errorf("measure a packet: %w", err)
		}
		s.meter.expire(now)
		for _, e := range exporters {
			if err := e.flush(capture, n.start.Add(now+exportLag)); err != nil {
				return fmt.Errorf("export from %v: %w", e.address, err)
			}
		}
	}
	return capture.flush()
}

// sendUntil sends the packets of all flows up to now. Each flow is a Poisson process, whose rate
// follows the network's load less steeply than the queues do.
func (s *simulation) sendUntil(now time.Duration) error {
	rateFactor := math.Sqrt(s.load.at(now))
	for i := range s.senders {
		from := &s.senders[i]
		for from.next < min(now, from.flow.lifetime.end) {
			s.send(from)
			if err := s.meter.observe(&s.sample); err != nil {
				return err
			}
			from.sequence++
			from.next += scaled(time.Second, s.random.ExpFloat64()/(from.flow.rate*rateFactor))
		}
	}
	return nil
}

// send follows a sender's next packet until it is delivered or lost, and leaves it in s.sample.
func (s *simulation) send(from *sender) {
	f := from.flow
	t := from.next
	s.sample = sample{flow: f, sequence: from.sequence, hops: s.sample.hops[:0]}
	route := f.path
	if s.failure.detours.contains(t) && f.detour != nil {
		route = f.detour
	}
	for _, l := range route {
		dwell := s.dwell(l.from, &l.queue, t) + l.congestion.draw(s.random, t)
		s.sample.hops = append(s.sample.hops, hop{node: l.from, arrival: t, dwell: dwell})
		if s.loses(l, t) {
			return
		}
		t += dwell + l.propagation + l.lengthening.draw(s.random, t)
	}
	dwell := s.dwell(f.egress, &f.egress.hostQueue, t)
	s.sample.hops = append(s.sample.hops, hop{node: f.egress, arrival: t, dwell: dwell})
}

// dwell returns how long a packet stays in a node that it reaches at t, and leaves through q.
func (s *simulation) dwell(at *node, q *queue, t time.Duration) time.Duration {
	return at.processing + s.wait(s.random, q, t) + at.slowdown.draw(s.random, t)
}

// loses reports whether l loses a packet at t.
func (s *simulation) loses(l *link, t time.Duration) bool {
	if s.failure.period.contains(t) && slices.Contains(s.failure.down, l) {
		return true
	}
	if l.lossPeriod.contains(t) {
		return s.random.chance(l.lossShare)
	}
	return s.random.chance(healthyLossShare)
}
