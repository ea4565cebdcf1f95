package model

import (
	"sync"
	"time"
	"unique"

	"github.com/ioam-gateway/ioam-gateway/model/internal/hashtable"
	"github.com/ioam-gateway/ioam-gateway/model/internal/table"
)

// A Recorder accumulates the observations of one of the gateway's own sources. Several
// goroutines may share one, but they then take turns, so a busy source should have its own.
type Recorder struct {
	settings *settings

	// mu guards the fields below. It is held from Begin to End.
	mu    sync.Mutex
	batch Batch // reused by each Begin

	exporters      *table.Shard[exporterKey, exporterStats]
	errors         *table.Shard[errorKey, uint64]
	interfaces     *table.Shard[interfaceKey, interfaceStats]
	vrfs           *table.Shard[vrfKey, string]
	samplers       *table.Shard[samplerKey, uint64]
	flows          *table.Shard[flowKey, flowStats]
	flowAggregates *table.Shard[aggregateKey[flowKey], aggregateStats]
	paths          *table.Shard[pathKey, pathStats]
	pathAggregates *table.Shard[aggregateKey[pathKey], aggregateStats]
	links          *table.Shard[linkKey, linkStats]
	nodes          *table.Shard[nodeKey, nodeStats]
	views          []*viewShard

	packetQueue    packetQueue
	delayQueue     delayQueue
	transportFlows transportFlowCache

	// These buffers are reused for each trace.
	pathText   [512]byte
	linkDelays linkDelays
	hopStats   []hopStats
	// completePaths has an element for each trace of the packet that is being recorded: the
	// trace's path, or nil unless that is the packet's whole path in its namespace.
	completePaths []*pathCell
}

func (w *windows) newRecorder() *Recorder {
	w.mu.Lock()
	defer w.mu.Unlock()
	r := &Recorder{
		settings:       &w.settings,
		exporters:      w.exporters.NewShard(),
		errors:         w.errors.NewShard(),
		interfaces:     w.interfaces.NewShard(),
		vrfs:           w.vrfs.NewShard(),
		samplers:       w.samplers.NewShard(),
		flows:          w.flows.NewShard(),
		flowAggregates: w.flowAggregates.NewShard(),
		paths:          w.paths.NewShard(),
		pathAggregates: w.pathAggregates.NewShard(),
		links:          w.links.NewShard(),
		nodes:          w.nodes.NewShard(),
		transportFlows: transportFlowCache{limit: w.settings.MaxRows},
	}
	for _, v := range w.views {
		r.views = append(r.views, v.newShard())
	}
	w.recorders = append(w.recorders, r)
	return r
}

// Begin starts a batch for a message that arrived from an exporter at now. The recorder is
// locked until [Batch.End], and no window can close meanwhile, so the caller must not block.
func (r *Recorder) Begin(now time.Time, from Exporter) *Batch {
	r.mu.Lock()
	configured := r.settings.Exporters[from]
	if configured.Name != "" {
		from.Name = configured.Name
	}
	b := &r.batch
	// One exporter often sends many messages in a row, so keep its key and its hash.
	if b.recorder == nil || from != b.from {
		key := unique.Make(from)
		*b = Batch{recorder: r, from: from, fromKey: key, exporterHash: hashtable.Hash(key)}
	}
	cell := r.exporters.Cell(b.exporterHash, &b.fromKey)
	b.exporter = cell.Key
	b.stats = cell.Value.Stats
	b.Counters = &b.stats.Counters
	b.unsampled = configured.Unsampled
	b.now = uint64(now.UnixNano())
	b.stats.lastSeen = b.now
	return b
}

// drain moves everything that r has accumulated in the closing window to tables, in which r
// owns this shard. It forgets what has been idle since cutoff.
func (r *Recorder) drain(tables table.Set, shard int, end, cutoff int64) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.delayQueue.flush(r.flows)
	tables.Drain(shard, end, cutoff)
	for _, v := range r.views {
		v.drainSkipped()
	}
	r.transportFlows.expire(end, cutoff)
}
