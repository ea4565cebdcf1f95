package model

import (
	"github.com/ioam-gateway/ioam-gateway/model/internal/hashtable"
	"github.com/ioam-gateway/ioam-gateway/model/internal/prefetch"
	"github.com/ioam-gateway/ioam-gateway/model/internal/table"
)

// prefetchState carries one packet's lookups from each stage of prefetching to the next. The
// stages follow the pointers to the memory that the packet will update: hash table slots,
// then cells, then statistics, then the buffers that those point to. Only the packet's first
// trace and first aggregate are prefetched. Stale values are harmless, as no result depends
// on them.
type prefetchState struct {
	pathHash, transportFlowHash, flowAggregateHash, pathAggregateHash uint64

	flow          *flowCell
	path          *pathCell
	flowAggregate *table.Cell[aggregateKey[flowKey], aggregateStats]
	pathAggregate *table.Cell[aggregateKey[pathKey], aggregateStats]
}

// prefetchStep runs the first stage for packet i, and the next stage for each of the three
// packets before it, skipping any that is not in the queue. The memory arrives while another
// packet is decoded or recorded, in time for the next step.
func (q *packetQueue) prefetchStep(r *Recorder, i int) {
	if q.has(i) {
		q.packets[i].prefetchSlots(r)
	}
	if q.has(i - 1) {
		q.packets[i-1].prefetchCells(r)
	}
	if q.has(i - 2) {
		q.packets[i-2].prefetchStats()
	}
	if q.has(i - 3) {
		q.packets[i-3].prefetchBuffers()
	}
}

func (q *packetQueue) has(i int) bool { return i >= 0 && i < q.len }

func (p *queuedPacket) prefetchSlots(r *Recorder) {
	state := &p.prefetch
	prefetch.Value(r.flows.FirstSlot(p.flowHash))
	if len(p.traces) > 0 {
		state.pathHash = p.traces[0].pathHash()
		state.transportFlowHash = p.transportFlow.hashIn(p.traces[0].Namespace)
		prefetch.Value(r.paths.FirstSlot(state.pathHash))
		prefetch.Value(r.transportFlows.current.FirstSlot(state.transportFlowHash))
	}
	if len(p.aggregates) > 0 {
		state.flowAggregateHash = hashtable.Mix(p.flowHash, p.aggregates[0].hash)
		state.pathAggregateHash = hashtable.Mix(state.pathHash, p.aggregates[0].hash)
		prefetch.Value(r.flowAggregates.FirstSlot(state.flowAggregateHash))
		prefetch.Value(r.pathAggregates.FirstSlot(state.pathAggregateHash))
	}
}

func (p *queuedPacket) prefetchCells(r *Recorder) {
	state := &p.prefetch
	state.flow = r.flows.Peek(p.flowHash)
	state.path = r.paths.Peek(state.pathHash)
	state.flowAggregate = r.flowAggregates.Peek(state.flowAggregateHash)
	state.pathAggregate = r.pathAggregates.Peek(state.pathAggregateHash)
	prefetch.Value(state.flow)
	prefetch.Value(state.path)
	prefetch.Value(state.flowAggregate)
	prefetch.Value(state.pathAggregate)
	prefetch.Value(r.transportFlows.current.FindHash(state.transportFlowHash))
}

func (p *queuedPacket) prefetchStats() {
	state := &p.prefetch
	prefetch.Value(statsOf(state.flow))
	prefetch.Value(statsOf(state.path))
	prefetch.Value(statsOf(state.flowAggregate))
	prefetch.Value(statsOf(state.pathAggregate))
}

func (p *queuedPacket) prefetchBuffers() {
	state := &p.prefetch
	if s := statsOf(state.flow); s != nil {
		prefetch.Value(s.ioam)
		prefetch.Value(s.delay.sketch.Tail())
	}
	if s := statsOf(state.path); s != nil {
		prefetch.Slice(s.hops)
		prefetch.Slice(s.links)
		prefetch.Value(s.delay.sketch.Tail())
	}
	if s := statsOf(state.flowAggregate); s != nil {
		prefetch.Value(s.sketch.Tail())
	}
	if s := statsOf(state.pathAggregate); s != nil {
		prefetch.Value(s.sketch.Tail())
	}
}

// statsOf returns the statistics of c, or nil if c is nil or has none.
func statsOf[K comparable, S any](c *table.Cell[K, S]) *S {
	if c == nil {
		return nil
	}
	return c.Value.Stats
}
