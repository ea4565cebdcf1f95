package model

import "slices"

const packetQueueLen = 16

// A packetQueue holds a batch's packets with IOAM data while the rows that they update are
// prefetched. A packet's flow, path, aggregates and transport flow all lie apart in memory.
type packetQueue struct {
	packets [packetQueueLen]queuedPacket
	len     int
	hops    []Hop // backs the Hops of all the queued traces
}

// A queuedPacket is a copy of what the model needs of an Observation, which the source may
// reuse at once.
type queuedPacket struct {
	flow          flowKey
	flowHash      uint64
	transportFlow transportFlowID
	hopLimit      Optional[uint8]
	traffic       traffic
	delay         observedDelay

	traces     []Trace
	aggregates []namedAggregate
	sequences  []Sequence

	prefetch prefetchState
}

func (b *Batch) enqueuePacket(o *Observation, delay *observedDelay) {
	q := &b.recorder.packetQueue
	p := &q.packets[q.len]
	p.flowHash = b.fillFlowKey(&p.flow, o)
	b.fillTransportFlowID(&p.transportFlow, o)
	p.hopLimit = o.HopLimit
	p.traffic = traffic{counter(o.Packets), counter(o.Octets)}
	p.delay = *delay
	p.sequences = append(p.sequences[:0], o.Sequences...)

	p.aggregates = slices.Grow(p.aggregates[:0], len(o.Aggregates))[:len(o.Aggregates)]
	for i := range o.Aggregates {
		b.fillNamedAggregate(&p.aggregates[i], &o.Aggregates[i])
	}
	p.traces = append(p.traces[:0], o.Traces...)
	for i, t := range p.traces {
		q.hops = append(q.hops, t.Hops...)
		p.traces[i].Hops = q.hops[len(q.hops)-len(t.Hops):]
	}

	q.len++
	q.prefetchStep(b.recorder, q.len-1)
	if q.len == len(q.packets) {
		b.flushPackets()
	}
}

// flushPackets records the queued packets, and empties the queue.
func (b *Batch) flushPackets() {
	q := &b.recorder.packetQueue
	for i := range q.len {
		q.prefetchStep(b.recorder, q.len+i) // the last packets still have stages to go
		b.recordPacket(&q.packets[i])
	}
	q.len = 0
	q.hops = q.hops[:0]
}

// recordPacket adds a packet to its flow, and to every other row that its IOAM data updates.
func (b *Batch) recordPacket(p *queuedPacket) {
	cell := b.recorder.flows.Cell(p.flowHash, &p.flow)
	flow := cell.Value.Stats
	flow.markSeen(b.now, p.hopLimit)
	flow.traffic.merge(&p.traffic)
	p.delay.addTo(&flow.delay)
	for i := range p.aggregates {
		recordAggregate(b, b.recorder.flowAggregates, p.flowHash, &cell.Key, &p.aggregates[i])
		b.countAggregateAtNode(&p.aggregates[i].Aggregate)
	}
	if len(p.traces) > 0 {
		b.recordTraces(p, flow.ensureIOAM())
	}
	if len(p.sequences) > 0 {
		b.recordSequences(p, flow)
	}
}
