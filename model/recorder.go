package model

import (
	"sync"
	"time"
	"unique"
)

// A Recorder accumulates the observations of one source. Several goroutines may
// share one, but a busy source should have its own.
type Recorder struct {
	config *settings

	mu             sync.Mutex
	export         Batch
	exporters      *shard[exporterKey, exporterStats]
	errors         *shard[errorKey, uint64]
	interfaces     *shard[interfaceKey, interfaceStats]
	vrfs           *shard[vrfKey, string]
	samplers       *shard[samplerKey, uint64]
	flows          *shard[flowKey, flowStats]
	flowAggregates *shard[aggregateKey[flowKey], aggregateStats]
	paths          *shard[pathKey, pathStats]
	pathAggregates *shard[aggregateKey[pathKey], aggregateStats]
	links          *shard[linkKey, linkStats]
	nodes          *shard[nodeKey, nodeStats]

	views   []*viewShard
	packets packetBatch
	batch   flowBatch
	streams streams
	// These are reused for each trace.
	scratch [512]byte
	shares  linkShares
	stops   []stop
}

func (m *windows) newRecorder() *Recorder {
	m.mu.Lock()
	defer m.mu.Unlock()
	r := &Recorder{
		config:         &m.config,
		exporters:      m.exporters.newShard(),
		errors:         m.errors.newShard(),
		interfaces:     m.interfaces.newShard(),
		vrfs:           m.vrfs.newShard(),
		samplers:       m.samplers.newShard(),
		flows:          m.flows.newShard(),
		flowAggregates: m.flowAggregates.newShard(),
		paths:          m.paths.newShard(),
		pathAggregates: m.pathAggregates.newShard(),
		links:          m.links.newShard(),
		nodes:          m.nodes.newShard(),
		streams:        streams{limit: m.config.MaxRows},
	}
	for _, v := range m.views {
		r.views = append(r.views, v.newShard())
	}
	m.recorders = append(m.recorders, r)
	return r
}

// An Batch records what one exporter sent at one time, all in the same window.
type Batch struct {
	*Counters

	r    *Recorder
	from Exporter
	// exporter is own, unless the table of exporters is full.
	own, exporter exporterKey
	stats         *exporterStats
	hash          uint64 // of the exporter
	unsampled     bool
	now           uint64
}

// Begin starts an export that arrived at now. It locks the recorder until End,
// so the caller must not wait for anything in between.
func (r *Recorder) Begin(now time.Time, from Exporter) *Batch {
	r.mu.Lock()
	config := r.config.Exporters[from]
	if config.Name != "" {
		from.Name = config.Name
	}
	e := &r.export
	// One exporter often sends many messages in a row.
	if e.r == nil || from != e.from {
		key := unique.Make(from)
		*e = Batch{r: r, from: from, own: key, hash: hashOf(key)}
	}
	c := r.exporters.cell(e.hash, &e.own)
	e.exporter, e.stats, e.Counters = c.key, c.value.stats, &c.value.stats.Counters
	e.unsampled, e.now = config.Unsampled, uint64(now.UnixNano())
	e.stats.lastSeen = e.now
	return e
}

// End finishes the export, which must not be used again.
func (e *Batch) End() {
	if e.r.packets.len > 0 {
		e.flushPackets()
	}
	e.r.mu.Unlock()
}

// CountError counts a fault under /exporters/exporter/errors. The cause is one of a
// fixed set of short names, such as "truncated-set", never text from the wire.
func (e *Batch) CountError(cause string) {
	*e.r.errors.stats(errorKey{e.exporter, cause})++
}

// SetDialect names the implementation whose ways the exporter follows.
func (e *Batch) SetDialect(name string) { e.stats.dialect = name }

// Observe adds one record's observation. The caller counts the record itself in
// Records; Observe adds its packets, octets and options.
func (e *Batch) Observe(o *Observation) {
	e.packets += o.Packets.Value
	e.octets += o.Octets.Value
	for _, kind := range o.Options {
		e.stats.options[kind]++
	}
	var delay flowDelay
	delay.read(o)
	if o.Ingress.Valid {
		e.interfaceStats(o.Ingress.Value).in.add(o)
	}
	if o.Egress.Valid {
		s := e.interfaceStats(o.Egress.Value)
		s.out.add(o)
		delay.addTo(&s.delay)
	}
	e.measure(o, &delay)
}

func (e *Batch) interfaceStats(index uint32) *interfaceStats {
	return e.r.interfaces.cell(mix(e.hash, uint64(index)), &interfaceKey{e.exporter, index}).value.stats
}

// ObserveMeasurements is like Observe, for packets that the exporter and its interfaces have
// been credited with already.
func (e *Batch) ObserveMeasurements(o *Observation) {
	var delay flowDelay
	delay.read(o)
	e.measure(o, &delay)
}

func (e *Batch) measure(o *Observation, delay *flowDelay) {
	if !o.hasIOAM() {
		if o.Delay.present() {
			e.addDelayRecord(o, &delay.record)
		}
		return
	}
	e.addPacket(o, delay)
}
