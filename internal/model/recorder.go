package model

import (
	"sync"
	"time"
	"unique"
)

// A Recorder accumulates the observations of one source. Several goroutines may
// share one, but a busy source should have its own.
type Recorder struct {
	config *Config

	mu             sync.Mutex
	export         Export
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
	nodes          *shard[NodeID, nodeStats]

	views   []*viewShard
	streams streams
	labels  labels
}

// NewRecorder returns a recorder that feeds m for as long as m lives.
func (m *Model) NewRecorder() *Recorder {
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
		streams:        streams{limit: m.config.MaxRows, current: map[streamKey]*stream{}},
		labels:         labels{limit: m.config.MaxRows, known: map[string]string{}},
	}
	for _, v := range m.views {
		r.views = append(r.views, v.newShard())
	}
	m.recorders = append(m.recorders, r)
	return r
}

// An Export records what one exporter sent at one time, all in the same window.
type Export struct {
	*Counters

	r         *Recorder
	exporter  exporterKey
	stats     *exporterStats
	unsampled bool
	now       uint64
}

// Begin starts an export that arrived at now. It locks the recorder until End,
// so the caller must not wait for anything in between.
func (r *Recorder) Begin(now time.Time, from Exporter) *Export {
	r.mu.Lock()
	config := r.config.Exporters[from]
	if config.Name != "" {
		from.Name = config.Name
	}
	e := r.exporters.entry(unique.Make(from))
	e.stats.lastSeen = uint64(now.UnixNano())
	r.export = Export{Counters: &e.stats.Counters, r: r, exporter: e.key, stats: &e.stats, unsampled: config.Unsampled, now: e.stats.lastSeen}
	return &r.export
}

// End finishes the export, which must not be used again.
func (e *Export) End() { e.r.mu.Unlock() }

// Error counts a fault under /exporters/exporter/errors. The cause is one of a
// fixed set of short names, such as "truncated-set", never text from the wire.
func (e *Export) Error(cause string) {
	e.r.errors.entry(errorKey{e.exporter, cause}).stats++
}

// Dialect names the implementation whose ways the exporter follows.
func (e *Export) Dialect(name string) { e.stats.dialect = name }

// Observe adds one record's observation. The caller counts the record itself in
// Records; Observe adds its packets, octets and options.
func (e *Export) Observe(o *Observation) {
	e.packets += o.Packets.Value
	e.octets += o.Octets.Value
	for _, kind := range o.Options {
		e.stats.options[kind]++
	}
	delay := o.flowDelay()
	if o.Ingress.Valid {
		e.r.interfaces.entry(interfaceKey{e.exporter, o.Ingress.Value}).stats.in.add(o)
	}
	if o.Egress.Valid {
		s := &e.r.interfaces.entry(interfaceKey{e.exporter, o.Egress.Value}).stats
		s.out.add(o)
		delay.addTo(&s.delay)
	}
	e.measure(o, &delay)
}

// Measure is like Observe, for packets that the exporter and its interfaces have
// been credited with already.
func (e *Export) Measure(o *Observation) {
	delay := o.flowDelay()
	e.measure(o, &delay)
}

func (e *Export) measure(o *Observation, delay *flowDelay) {
	if !o.measured() {
		return
	}
	flow := e.r.flows.entry(e.flowKey(o))
	flow.stats.lastSeen = e.now
	flow.stats.traffic.add(o)
	delay.addTo(&flow.stats.delay)
	if o.HopLimit.Valid {
		flow.stats.hopLimit = o.HopLimit
	}
	for i := range o.Aggregates {
		addAggregate(e, e.r.flowAggregates, flow.key, &o.Aggregates[i])
		e.blame(&o.Aggregates[i])
	}
	for i := range o.Traces {
		e.trace(o, i, flow.stats.withIOAM())
	}
	for _, number := range o.Sequences {
		if s := e.stream(o, number.Namespace); s != nil {
			stats := &flow.stats.withIOAM().sequence
			stats.seen, stats.lost.Valid = true, e.unsampled
			s.sequence.add(number, stats)
		}
	}
}
