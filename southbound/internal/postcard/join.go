package postcard

import (
	"slices"
	"time"

	"github.com/ioam-gateway/ioam-gateway/model"
)

// A joinedPacket is the cards of one packet, laid out on the shape that it travelled.
type joinedPacket struct {
	flow    *flow
	shape   *shape
	aligned []*entry // for each hop of the shape, its card or nil
	first   *entry   // the card that arrived first
}

// join records the cards of one packet, which are in order of arrival: a trace under the exporter
// of each leaf, and the delay so far under each other exporter.
func (b *Buffer) join(cards []*entry) {
	p := joinedPacket{first: cards[0]}
	for _, card := range cards {
		card.joined = true
	}
	cards = pathOf(cards)
	p.flow = b.flows.touch(flowKeyOf(cards), p.first.arrived)
	p.shape = b.identify(p.flow, cards, p.first)
	b.aligned = p.shape.appendAligned(b.aligned[:0], cards)
	p.aligned = b.aligned
	p.flow.lostCards.push(p.shape.lostCard(p.aligned))

	leaves := p.shape.leaves
	for i := range leaves {
		if card := p.aligned[leaves[i].hop]; card != nil {
			leaves[i].latest = *card
		}
	}
	b.recordDelays(cards, leaves)
	for i := range leaves {
		if !hasExporter(leaves[:i], leaves[i].latest.from) {
			b.recordTraces(&p, leaves[i:])
		}
	}
	if len(cards) < len(p.aligned) || !p.shape.accepted {
		b.countError(p.first.arrived, leaves[0].latest.from, causeMissing)
	}
}

// pathOf sorts cards in path order, and keeps one for each hop. A node at which a multicast tree
// forks may export a card for each copy of the packet.
func pathOf(cards []*entry) []*entry {
	sortInPathOrder(cards)
	return slices.CompactFunc(cards, func(a, b *entry) bool { return a.Hop.Node.Valid && a.hopID() == b.hopID() })
}

// identify updates f with a packet's cards, and returns the shape that the packet travelled.
func (b *Buffer) identify(f *flow, cards []*entry, first *entry) *shape {
	hopsBefore := f.hopCount()
	s := f.find(cards)
	if s == nil {
		s = newShape(cards)
		if f.fullest(s) == s {
			b.learnFromLaterPackets(f, s, flowKeyOf(cards), first)
		}
		f.add(s)
	}
	travelled := f.observe(s, first.message)
	b.flows.addHops(f.hopCount() - hopsBefore)
	return travelled
}

// learnFromLaterPackets adds the largest shape that extends s to f, from the flow's packets that
// are still queued. Nothing else can show that the first packet on a path lacks its first or its
// last card. first is a card of the packet that has the shape s.
func (b *Buffer) learnFromLaterPackets(f *flow, s *shape, key flowKey, first *entry) {
	const maxSkipped = 3 // sequence numbers that have no card at all
	largest := s
	next := first.packetKey()
	var seen repeats
	seen.add(first.message)
	for skipped := 0; skipped < maxSkipped && !seen.reached(minMessages); {
		next.sequence++
		position, ok := b.firstCard[next]
		if !ok {
			skipped++
			continue
		}
		b.laterPacket = b.appendPacket(b.laterPacket[:0], position)
		seen.add(b.laterPacket[0].message)
		if len(b.laterPacket) <= len(largest.hops) {
			continue
		}
		cards := pathOf(b.laterPacket)
		if later := newShape(cards); later.extends(largest) && flowKeyOf(cards) == key {
			largest = later
		}
	}
	if largest != s {
		f.add(largest)
	}
}

func hasExporter(leaves []leaf, from model.Exporter) bool {
	for i := range leaves {
		if leaves[i].latest.from == from {
			return true
		}
	}
	return false
}

// recordDelays records the delay so far under each exporter that has no leaf. An exporter that
// reports for several nodes has still seen only one packet, so only the last of its cards counts.
func (b *Buffer) recordDelays(cards []*entry, leaves []leaf) {
	for i, card := range cards {
		sameExporter := func(other *entry) bool { return other.from == card.from }
		if card.Delay.Valid && !hasExporter(leaves, card.from) && !slices.ContainsFunc(cards[i+1:], sameExporter) {
			card.fillObservation(&b.observation)
			b.record(card, &b.observation)
		}
	}
}

// recordTraces records one observation under the exporter of leaves[0], with a trace for each of
// the leaves that has this exporter. Only the first trace gives the flow its path, so the branches
// of a multicast tree do not count as path changes.
func (b *Buffer) recordTraces(p *joinedPacket, leaves []leaf) {
	last := leaves[0].latest
	if p.aligned[leaves[0].hop] == nil {
		last.arrived = p.first.arrived
		last.Delay = model.Optional[time.Duration]{}
		last.Packets = p.first.Packets
		last.Octets = p.first.Octets
	}
	o := &b.observation
	last.fillObservation(o)

	b.hops = b.hops[:0]
	arrived := false
	for i := range leaves {
		if leaves[i].latest.from != last.from {
			continue
		}
		trace := b.buildTrace(p, leaves[i].hop)
		o.Traces = append(o.Traces, trace)
		arrivedAtLeaf := p.countAt(&leaves[i], trace.Partial)
		arrived = arrived || arrivedAtLeaf
	}
	if arrived {
		o.Sequences = append(o.Sequences, model.Sequence{Namespace: last.Namespace, Number: uint64(p.first.Sequence)})
	} else {
		o.Packets = model.Optional[uint64]{}
		o.Octets = model.Optional[uint64]{}
	}
	b.record(&last, o)
}

// countAt updates a leaf with the packet, and reports whether the packet counts as one that has
// arrived there.
func (p *joinedPacket) countAt(l *leaf, partial bool) (arrived bool) {
	hasCard := p.aligned[l.hop] != nil
	parent := p.shape.hops[l.hop].parent
	onlyCardMissing := !hasCard && (parent == none || p.aligned[parent] != nil)
	assumed := l.assumeArrived(onlyCardMissing, p.first.message, p.flow.lostCards.count())
	if !hasCard && !assumed {
		return false
	}
	isNew := l.markRecorded(p.first.Sequence)
	return isNew || !partial
}

// buildTrace returns the trace from the first hop to the given one. It appends the hops to b.hops.
func (b *Buffer) buildTrace(p *joinedPacket, last int) model.Trace {
	start := len(b.hops)
	partial := !p.shape.accepted
	for i := last; i != none; i = p.shape.hops[i].parent {
		var hop model.Hop
		if card := p.aligned[i]; card != nil {
			hop = card.Hop
		} else {
			partial = true
		}
		if !p.shape.byHopLimit {
			hop.HopLimit = model.Optional[uint8]{}
		}
		b.hops = append(b.hops, hop)

		// A gap in an accepted shape is routers that export nothing, and a link spans it if the
		// hop before it is known.
		if known := &p.shape.hops[i]; known.afterGap && (!p.shape.accepted || known.parent == none) {
			b.hops = append(b.hops, model.Hop{})
			partial = true
		}
	}
	hops := b.hops[start:min(len(b.hops), start+maxHops)]
	slices.Reverse(hops)
	if p.first.FractionOnly {
		InferSeconds(hops)
	}
	return model.Trace{Namespace: p.first.Namespace, Hops: hops, Partial: partial}
}

// record writes o to the model, under the exporter and the arrival time of card.
func (b *Buffer) record(card *entry, o *model.Observation) {
	batch := b.recorder.Begin(card.arrived, card.from)
	batch.ObserveMeasurements(o)
	if b.OnObservation != nil {
		b.OnObservation(card.arrived, card.from, batch, o)
	}
	batch.End()
}
