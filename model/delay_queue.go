package model

import "github.com/ioam-gateway/ioam-gateway/model/internal/table"

const delayQueueLen = 32

// A delayQueue holds delay records until there are enough to look up their flows together.
// With thousands of flows, each lookup misses the processor's cache three times in a row: for
// the slot, the cell and the statistics. Done together, the misses of all the records overlap.
type delayQueue struct {
	records [delayQueueLen]delayRecord
	len     int
	// sink keeps the compiler from dropping the reads that warm the cache.
	sink uint64
}

// A delayRecord is what a flow needs of an observation that has a Delay and no IOAM data.
type delayRecord struct {
	flowHash uint64
	flow     flowKey
	traffic  traffic
	delay    moments
	hopLimit Optional[uint8]
	now      uint64
}

func (b *Batch) enqueueDelayRecord(o *Observation, delay *moments) {
	q := &b.recorder.delayQueue
	r := &q.records[q.len]
	r.flowHash = b.fillFlowKey(&r.flow, o)
	r.traffic = traffic{counter(o.Packets), counter(o.Octets)}
	r.delay = *delay
	r.hopLimit = o.HopLimit
	r.now = b.now
	q.len++
	if q.len == len(q.records) {
		q.flush(b.recorder.flows)
	}
}

// flush adds the queued records to their flows, and empties the queue.
func (q *delayQueue) flush(flows *table.Shard[flowKey, flowStats]) {
	// The first three loops only warm the cache, each for one step of the lookup.
	var cells [delayQueueLen]*flowCell
	for i := range q.len {
		cells[i] = flows.Peek(q.records[i].flowHash)
	}
	var stats [delayQueueLen]*flowStats
	for i, c := range cells[:q.len] {
		if c != nil {
			stats[i] = c.Value.Stats
		}
	}
	for _, s := range stats[:q.len] {
		if s != nil {
			q.sink += s.traffic.packets.Value + s.delay.count + s.delay.negative
		}
	}

	for i := range q.len {
		r := &q.records[i]
		s := flows.Cell(r.flowHash, &r.flow).Value.Stats
		s.traffic.merge(&r.traffic)
		s.delay.moments.merge(&r.delay)
		s.markSeen(r.now, r.hopLimit)
	}
	q.len = 0
}
