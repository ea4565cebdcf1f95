package model

// packetBatch holds an export's packets with IOAM options, for the reason that
// flowBatch holds delay records. A packet's flow, aggregate and stream lie apart.
type packetBatch struct {
	packets [16]batchedPacket
	len     int
	hops    []Hop
	fetched uint64
}

type batchedPacket struct {
	Observation
	key  flowKey
	hash uint64
}

func (e *Export) addPacket(o *Observation) {
	b := &e.r.packets
	p := &b.packets[b.len]
	p.hash = e.flowKey(o, &p.key)

	traces, aggregates, sequences := p.Traces[:0], p.Aggregates[:0], p.Sequences[:0]
	traces, aggregates, sequences = append(traces, o.Traces...), append(aggregates, o.Aggregates...), append(sequences, o.Sequences...)
	p.Observation = *o
	p.Traces, p.Aggregates, p.Sequences, p.Options = traces, aggregates, sequences, nil
	for i, t := range p.Traces {
		b.hops = append(b.hops, t.Hops...)
		p.Traces[i].Hops = b.hops[len(b.hops)-len(t.Hops):]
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
		if p := &packets[i]; len(p.Aggregates) > 0 {
			_, found[i].aggregateHash = e.parameterOf(p.hash, &p.Aggregates[0])
		}
		if p := &packets[i]; len(p.Traces) > 0 {
			_, found[i].streamHash = e.streamKey(&p.Observation, p.Traces[0].Namespace)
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
	o := &p.Observation
	cell := e.r.flows.cell(p.hash, &p.key)
	flow := cell.value.stats
	flow.see(e.now, o.HopLimit)
	flow.traffic.add(o)
	var delay flowDelay
	delay.read(o)
	delay.addTo(&flow.delay)
	for i := range o.Aggregates {
		addAggregate(e, e.r.flowAggregates, p.hash, &cell.key, &o.Aggregates[i])
		e.blame(&o.Aggregates[i])
	}
	for i := range o.Traces {
		e.trace(o, i, flow.withIOAM())
	}
	for _, number := range o.Sequences {
		if s := e.stream(o, number.Namespace); s != nil {
			stats := &flow.withIOAM().sequence
			stats.seen, stats.lost.Valid = true, e.unsampled
			s.sequence.add(number, stats)
		}
	}
}
