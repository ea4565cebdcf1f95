package model

import "slices"

// packetBatch holds an export's packets with IOAM options while the rows that they
// update are fetched. A packet's flow, path, aggregates and stream all lie apart.
type packetBatch struct {
	packets [16]batchedPacket
	len     int
	hops    []Hop
}

// A batchedPacket has what the model needs of an Observation, in memory of its own.
type batchedPacket struct {
	key      flowKey
	hash     uint64
	stream   streamID
	hopLimit Optional[uint8]
	traffic  traffic
	delay    flowDelay

	traces     []Trace
	aggregates []namedAggregate
	sequences  []Sequence

	trail trail
}

func (e *Batch) addPacket(o *Observation, delay *flowDelay) {
	b := &e.r.packets
	p := &b.packets[b.len]
	p.hash = e.flowKey(o, &p.key)
	e.identifyStream(o, &p.stream)
	p.hopLimit, p.traffic, p.delay = o.HopLimit, traffic{counter(o.Packets), counter(o.Octets)}, *delay
	p.traces, p.sequences = append(p.traces[:0], o.Traces...), append(p.sequences[:0], o.Sequences...)
	p.aggregates = slices.Grow(p.aggregates[:0], len(o.Aggregates))[:len(o.Aggregates)]
	for i := range o.Aggregates {
		e.name(&o.Aggregates[i], &p.aggregates[i])
	}
	for i, t := range p.traces {
		b.hops = append(b.hops, t.Hops...)
		p.traces[i].Hops = b.hops[len(b.hops)-len(t.Hops):]
	}
	b.len++
	if b.fetchAhead(e.r, b.len-1); b.len == len(b.packets) {
		e.flushPackets()
	}
}

func (e *Batch) flushPackets() {
	b := &e.r.packets
	for i := range b.len {
		b.fetchAhead(e.r, b.len+i)
		e.measurePacket(&b.packets[i])
	}
	b.len, b.hops = 0, b.hops[:0]
}

func (e *Batch) measurePacket(p *batchedPacket) {
	cell := e.r.flows.cell(p.hash, &p.key)
	flow := cell.value.stats
	flow.see(e.now, p.hopLimit)
	flow.traffic.merge(&p.traffic)
	p.delay.addTo(&flow.delay)
	for i := range p.aggregates {
		addAggregate(e, e.r.flowAggregates, p.hash, &cell.key, &p.aggregates[i])
		e.blame(&p.aggregates[i].Aggregate)
	}
	for i := range p.traces {
		e.trace(p, i, flow.withIOAM())
	}
	for _, number := range p.sequences {
		if s := e.stream(&p.stream, number.Namespace); s != nil {
			stats := &flow.withIOAM().sequence
			stats.seen, stats.lost.Valid = true, e.unsampled
			s.sequence.add(number, stats)
		}
	}
}
