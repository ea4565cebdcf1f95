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
	flows          *shard[flowKey, flowStats]
	flowAggregates *shard[aggregateKey[flowKey], aggregateStats]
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
		flows:          m.flows.newShard(),
		flowAggregates: m.flowAggregates.newShard(),
	}
	m.recorders = append(m.recorders, r)
	return r
}

// An Export records what one exporter sent at one time, all in the same window.
type Export struct {
	*Counters

	r        *Recorder
	exporter exporterKey
	now      uint64
}

// Begin starts an export that arrived at now. It locks the recorder until End,
// so the caller must not wait for anything in between.
func (r *Recorder) Begin(now time.Time, from Exporter) *Export {
	if name, ok := r.config.ExporterNames[from.Address]; ok {
		from.Name = name
	}
	r.mu.Lock()
	e := r.exporters.entry(unique.Make(from))
	e.stats.lastSeen = uint64(now.UnixNano())
	r.export = Export{Counters: &e.stats.Counters, r: r, exporter: e.key, now: e.stats.lastSeen}
	return &r.export
}

// End finishes the export, which must not be used again.
func (e *Export) End() { e.r.mu.Unlock() }

// Error counts a fault under /exporters/exporter/errors. The cause is one of a
// fixed set of short names, such as "truncated-set", never text from the wire.
func (e *Export) Error(cause string) {
	e.r.errors.entry(errorKey{e.exporter, cause}).stats++
}

// Observe adds one record's observation. The caller counts the record itself in
// Records; Observe adds its packets and octets.
func (e *Export) Observe(o *Observation) {
	e.packets += o.Packets.Value
	e.octets += o.Octets.Value

	var delay summary
	if o.Delay.present() {
		delay = o.Delay.summarize(o.Packets)
	}
	if o.Ingress.Valid {
		e.r.interfaces.entry(interfaceKey{e.exporter, o.Ingress.Value}).stats.in.add(o)
	}
	if o.Egress.Valid {
		s := &e.r.interfaces.entry(interfaceKey{e.exporter, o.Egress.Value}).stats
		s.out.add(o)
		s.delay.merge(&delay)
	}
	if !o.measured() {
		return
	}

	flow := e.r.flows.entry(e.flowKey(o))
	flow.stats.lastSeen = e.now
	flow.stats.traffic.add(o)
	flow.stats.delay.merge(&delay)
	for i := range o.Aggregates {
		a := &o.Aggregates[i]
		e.r.flowAggregates.entry(keyAggregate(flow.key, a)).stats.add(a, e.now)
	}
}
