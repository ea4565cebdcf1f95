package model

// flowBatch holds the latest delay records until there are enough to look their flows
// up together. With thousands of flows, each look-up waits for memory three times in
// a row; in a batch, the waits of all the records overlap.
type flowBatch struct {
	records [32]batchedRecord
	len     int
	// fetched keeps the compiler from dropping the reads that warm the cache.
	fetched uint64
}

type batchedRecord struct {
	hash     uint64
	key      flowKey
	traffic  traffic
	delay    moments
	hopLimit Optional[uint8]
	now      uint64
}

func (e *Batch) addDelayRecord(o *Observation, delay *moments) {
	b := &e.r.batch
	r := &b.records[b.len]
	r.hash = e.flowKey(o, &r.key)
	r.traffic, r.delay, r.hopLimit, r.now = traffic{counter(o.Packets), counter(o.Octets)}, *delay, o.HopLimit, e.now
	if b.len++; b.len == len(b.records) {
		b.flush(e.r.flows)
	}
}

func (b *flowBatch) flush(flows *shard[flowKey, flowStats]) {
	var cells [len(b.records)]*cell[flowKey, flowStats]
	var stats [len(b.records)]*flowStats
	for i := range b.len {
		cells[i] = flows.cells.likely(b.records[i].hash)
	}
	for i, c := range cells[:b.len] {
		if c != nil {
			stats[i] = c.value.stats
		}
	}
	for _, s := range stats[:b.len] {
		if s != nil {
			b.fetched += s.traffic.packets.Value + s.delay.count + s.delay.negative
		}
	}
	for i := range b.len {
		r := &b.records[i]
		s := flows.cell(r.hash, &r.key).value.stats
		s.traffic.merge(&r.traffic)
		s.delay.moments.merge(&r.delay)
		s.see(r.now, r.hopLimit)
	}
	b.len = 0
}
