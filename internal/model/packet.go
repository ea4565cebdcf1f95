package model

import "slices"

// packetBatch holds an export's packets with IOAM options, for the reason that
// flowBatch holds delay records. A packet's flow, aggregate and stream lie apart.
type packetBatch struct {
	packets [16]batchedPacket
	len     int
	hops    []Hop
	fetched uint64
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
}

func (e *Export) addPacket(o *Observation, delay *flowDelay) {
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
	if b.len++; b.len == len(b.packets) {
		e.flushPackets()
	}
}

func (e *Export) flushPackets() {
	b := &e.r.packets
	if b.len > 1 {
		b.fetched += e.warm(b.packets[:b.len])
	}
	for i := range b.len {
		e.measurePacket(&b.packets[i])
	}
	b.len, b.hops = 0, b.hops[:0]
}

// warm reads what the packets are about to update, one step of each chain of pointers
// at a time. It changes nothing.
func (e *Export) warm(packets []batchedPacket) (fetched uint64) {
	var all [len(packetBatch{}.packets)]struct {
		aggregateHash, streamHash uint64
		flow                      *cell[flowKey, flowStats]
		aggregate                 *cell[aggregateKey[flowKey], aggregateStats]
		stream                    *item[streamKey, stream]
		flowStats                 *flowStats
		aggregateStats            *aggregateStats
		ioam                      *flowIOAM
	}
	found := all[:len(packets)]
	for i := range packets {
		if p := &packets[i]; len(p.aggregates) > 0 {
			found[i].aggregateHash = mix(p.hash, p.aggregates[0].hash)
		}
		if p := &packets[i]; len(p.traces) > 0 {
			found[i].streamHash = p.stream.hashIn(p.traces[0].Namespace)
		}
	}
	for i := range found {
		f := &found[i]
		f.flow, f.aggregate = e.r.flows.cells.likely(packets[i].hash), e.r.flowAggregates.cells.likely(f.aggregateHash)
		f.stream = e.r.streams.current.likely(f.streamHash)
	}
	for i := range found {
		f := &found[i]
		if f.flow != nil {
			f.flowStats = f.flow.value.stats
		}
		if f.aggregate != nil {
			f.aggregateStats, fetched = f.aggregate.value.stats, fetched+f.aggregate.key.owner.source.lo
		}
		if f.stream != nil {
			fetched += f.stream.key.source.lo + f.stream.value.path
		}
	}
	for i := range found {
		if s := found[i].flowStats; s != nil {
			found[i].ioam, fetched = s.ioam, fetched+s.traffic.packets.Value+s.delay.min.Value+uint64(len(s.delay.sketch.recent))
		}
		if s := found[i].aggregateStats; s != nil {
			fetched += s.count + s.negative + s.minFrom.node.Value + s.lastAt
		}
	}
	for i := range found {
		if s := found[i].ioam; s != nil {
			fetched += uint64(len(s.links)) + s.room[1].count + s.room[3].from + s.pathChanges.Value + found[i].flowStats.delay.sketch.last()
		}
		if s := found[i].aggregateStats; s != nil {
			fetched += s.sketch.last()
		}
	}
	return fetched
}

func (e *Export) measurePacket(p *batchedPacket) {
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
