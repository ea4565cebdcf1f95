package model

// A Batch records what one exporter sent at one time, usually one message. All of it counts
// in the same window. A Batch is valid from [Recorder.Begin] until [Batch.End], and is not
// safe for concurrent use.
//
// Its methods do not validate their arguments. Observations must follow the rules of their
// fields, and all text must be valid UTF-8.
type Batch struct {
	// Counters are the exporter's counters for the open window. The source adds to them.
	*Counters

	recorder *Recorder
	from     Exporter    // with its configured name, if it has one
	fromKey  exporterKey // from, interned
	// exporter is the key under which the batch is recorded: fromKey or, if the table of
	// exporters is full, the catch-all.
	exporter     exporterKey
	stats        *exporterStats
	exporterHash uint64 // of fromKey
	unsampled    bool
	now          uint64 // the time of arrival, in nanoseconds since 1970
}

// End finishes the batch and unlocks its recorder. The batch must not be used again.
func (b *Batch) End() {
	if b.recorder.packetQueue.len > 0 {
		b.flushPackets()
	}
	b.recorder.mu.Unlock()
}

// Observe records one observation, and keeps no reference to it. It adds the observation's
// packets, octets and options to the exporter's counters. The caller adds to Records.
func (b *Batch) Observe(o *Observation) {
	b.packets += o.Packets.Value
	b.octets += o.Octets.Value
	for _, kind := range o.Options {
		b.stats.options[kind]++
	}
	var delay observedDelay
	delay.read(o)
	if o.Ingress.Valid {
		b.interfaceStats(o.Ingress.Value).in.add(o)
	}
	if o.Egress.Valid {
		s := b.interfaceStats(o.Egress.Value)
		s.out.add(o)
		delay.addTo(&s.delay)
	}
	b.enqueue(o, &delay)
}

// ObserveMeasurements is like Observe, but leaves the exporter and its interfaces unchanged.
// Use it for packets that they have already counted.
func (b *Batch) ObserveMeasurements(o *Observation) {
	var delay observedDelay
	delay.read(o)
	b.enqueue(o, &delay)
}

// enqueue queues o's measurements for its flow. An observation with none makes no flow.
func (b *Batch) enqueue(o *Observation, delay *observedDelay) {
	switch {
	case o.hasIOAM():
		b.enqueuePacket(o, delay)
	case o.Delay.present():
		b.enqueueDelayRecord(o, &delay.record)
	}
}
