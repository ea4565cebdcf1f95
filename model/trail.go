package model

import "github.com/ioam-gateway/ioam-gateway/model/internal/prefetch"

// A trail leads to the memory that one packet is about to update: from slots to cells, to
// their statistics, to what those point to. It serves only to fetch that memory early.
type trail struct {
	pathHash, streamHash, flowAggregateHash, pathAggregateHash uint64

	flow          *cell[flowKey, flowStats]
	path          *cell[pathKey, pathStats]
	flowAggregate *cell[aggregateKey[flowKey], aggregateStats]
	pathAggregate *cell[aggregateKey[pathKey], aggregateStats]
}

// fetchAhead takes one step on the trails of packet i and the three before it. What a
// step asks for comes while a packet is decoded or measured, in time for the next.
func (b *packetBatch) fetchAhead(r *Recorder, i int) {
	if i < b.len {
		b.packets[i].fetchSlots(r)
	}
	if i--; i >= 0 && i < b.len {
		b.packets[i].fetchCells(r)
	}
	if i--; i >= 0 && i < b.len {
		b.packets[i].trail.fetchStats()
	}
	if i--; i >= 0 && i < b.len {
		b.packets[i].trail.fetchEnds()
	}
}

func (p *batchedPacket) fetchSlots(r *Recorder) {
	t := &p.trail
	prefetch.Value(r.flows.cells.home(p.hash))
	if len(p.traces) > 0 {
		t.pathHash, t.streamHash = p.traces[0].hash(), p.stream.hashIn(p.traces[0].Namespace)
		prefetch.Value(r.paths.cells.home(t.pathHash))
		prefetch.Value(r.streams.current.home(t.streamHash))
	}
	if len(p.aggregates) > 0 {
		t.flowAggregateHash, t.pathAggregateHash = mix(p.hash, p.aggregates[0].hash), mix(t.pathHash, p.aggregates[0].hash)
		prefetch.Value(r.flowAggregates.cells.home(t.flowAggregateHash))
		prefetch.Value(r.pathAggregates.cells.home(t.pathAggregateHash))
	}
}

func (p *batchedPacket) fetchCells(r *Recorder) {
	t := &p.trail
	t.flow, t.path = r.flows.cells.likely(p.hash), r.paths.cells.likely(t.pathHash)
	t.flowAggregate, t.pathAggregate = r.flowAggregates.cells.likely(t.flowAggregateHash), r.pathAggregates.cells.likely(t.pathAggregateHash)
	prefetch.Value(t.flow)
	prefetch.Value(t.path)
	prefetch.Value(t.flowAggregate)
	prefetch.Value(t.pathAggregate)
	prefetch.Value(r.streams.current.likely(t.streamHash))
}

func (t *trail) fetchStats() {
	prefetch.Value(statsOf(t.flow))
	prefetch.Value(statsOf(t.path))
	prefetch.Value(statsOf(t.flowAggregate))
	prefetch.Value(statsOf(t.pathAggregate))
}

func (t *trail) fetchEnds() {
	if s := statsOf(t.flow); s != nil {
		prefetch.Value(s.ioam)
		prefetch.Value(s.delay.sketch.last())
	}
	if s := statsOf(t.path); s != nil {
		prefetch.Slice(s.stops)
		prefetch.Slice(s.links)
		prefetch.Value(s.delay.sketch.last())
	}
	if s := statsOf(t.flowAggregate); s != nil {
		prefetch.Value(s.sketch.last())
	}
	if s := statsOf(t.pathAggregate); s != nil {
		prefetch.Value(s.sketch.last())
	}
}

func statsOf[K comparable, S any](c *cell[K, S]) *S {
	if c == nil {
		return nil
	}
	return c.value.stats
}
