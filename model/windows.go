package model

import (
	"slices"
	"sync"
	"time"

	"github.com/ioam-gateway/ioam-gateway/gen"
	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/internal/evidence"
	"github.com/ioam-gateway/ioam-gateway/internal/tree"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
	"github.com/ioam-gateway/ioam-gateway/internal/wiring"
	"github.com/ioam-gateway/ioam-gateway/model/internal/table"
)

// windows holds the tables of a Model, and implements wiring.Windows.
type windows struct {
	health    *wiring.Health
	needed    table.NeededFunc     // may be nil
	publisher *wiring.RowPublisher // nil unless this is a gateway of a fleet

	// mu guards the fields below. Lock it before any recorder's mutex.
	mu        sync.Mutex
	settings  settings
	recorders []*Recorder // recorder i owns shard i of every table
	start     time.Time   // of the open window

	// To add a table, give it a field here and in Recorder, a line in newWindows and in
	// newRecorder, and a tag in layout.go.
	exporters      *table.Table[exporterKey, exporterStats, *gen.Exporter]
	errors         *table.Table[errorKey, uint64, *gen.Exporter_Error]
	interfaces     *table.Table[interfaceKey, interfaceStats, *gen.Exporter_Interface]
	vrfs           *table.Table[vrfKey, string, *gen.Exporter_Vrf]
	samplers       *table.Table[samplerKey, uint64, *gen.Exporter_Sampler]
	flows          *table.Table[flowKey, flowStats, *gen.Flow]
	flowAggregates *table.Table[aggregateKey[flowKey], aggregateStats, *gen.Flow_Aggregate]
	paths          *table.Table[pathKey, pathStats, *gen.Path]
	pathAggregates *table.Table[aggregateKey[pathKey], aggregateStats, *gen.Path_Aggregate]
	links          *table.Table[linkKey, linkStats, *gen.Link]
	nodes          *table.Table[nodeKey, nodeStats, *gen.Node]
	// tables holds all of the above. Each view has a set of its own.
	tables table.Set
	views  []*view

	exporterCodec *exporterCodec
	segments      *segments
	evidence      *evidence.Window // of the window that is closing or has closed last, until it is taken
	gateway       gen.Gateway      // as last published
	overflowed    uint64           // how many updates have ever gone to a catch-all row
	socketDrops   uint64           // the total when the last window closed
}

// newWindows returns an empty model whose first window opens at start.
func newWindows(s settings, health *wiring.Health, start time.Time) *windows {
	limit := s.MaxRows
	codec := newExporterCodec(limit)
	w := &windows{settings: s, health: health, start: start, exporterCodec: codec, segments: newSegments()}

	w.exporters = table.Add(&w.tables, exporterRows(codec), limit)
	w.errors = table.Add(&w.tables, errorRows(codec, w.exporters.Touch), limit)
	w.interfaces = table.Add(&w.tables, interfaceRows(codec, w.exporters.Touch), limit)
	w.vrfs = table.Add(&w.tables, vrfRows(codec, w.exporters.Touch), limit)
	w.samplers = table.Add(&w.tables, samplerRows(codec, w.exporters.Touch), limit)
	w.flows = table.Add(&w.tables, flowRows(codec), limit)
	w.flowAggregates = table.Add(&w.tables, flowAggregateRows(&w.settings, codec, w.flows.Touch), limit)
	w.paths = table.Add(&w.tables, pathRows(), limit)
	w.pathAggregates = table.Add(&w.tables, pathAggregateRows(&w.settings, w.paths.Touch), limit)
	w.links = table.Add(&w.tables, linkRows(), limit)
	w.nodes = table.Add(&w.tables, nodeRows(&w.settings), limit)

	w.flows.SetListener(w.segments)
	w.flows.SetTracker(newPathTracker(s.IdleTimeout))
	w.exporters.SetReporter(w.reportExporter)
	w.flows.SetReporter(w.reportFlow)
	w.paths.SetReporter(w.reportPath)
	w.links.SetReporter(w.reportLink)
	w.nodes.SetReporter(w.reportNode)
	return w
}

// allTables returns the fixed tables, followed by those of the current views.
func (w *windows) allTables() table.Set {
	tables := slices.Clone(w.tables)
	for _, v := range w.views {
		tables = append(tables, v.tables...)
	}
	return tables
}

// SetRetention registers a function that can exempt an idle row from expiry. CloseWindow
// calls the function.
func (w *windows) SetRetention(needed func(id *schema.Identity, idle time.Duration) bool) {
	w.needed = needed
}

// CloseWindow ends the open window and starts the next. It returns the edits that bring the
// tree up to date: rows that had samples, and rows that expired.
func (w *windows) CloseWindow(end time.Time) []tree.Edit {
	w.mu.Lock()
	defer w.mu.Unlock()

	if w.start.After(end) { // a hub is reading the fleet's stream from its beginning
		w.start = end.Add(-w.settings.Window)
	}
	window := table.Window{Start: timestamp(w.start), End: timestamp(end)}
	w.start = end
	w.evidence = &evidence.Window{End: end}
	cutoff := end.Add(-w.settings.IdleTimeout).UnixNano()

	tables := w.allTables()
	for shard, r := range w.recorders {
		r.drain(tables, shard, end.UnixNano(), cutoff)
	}
	w.addSocketDrops()
	if w.publisher != nil {
		w.publisher.Send(end, tables.Encode(w.publisher.Partitions), w.viewConfigs())
	}
	w.overflowed += tables.Combine()
	w.evidence.Flows = slices.Grow(w.evidence.Flows, w.flows.NumDirty())

	var edits []tree.Edit
	for _, v := range w.views {
		edits = v.publish(edits)
	}
	edits = tables.Publish(edits, window)
	edits = tables.Expire(edits, end.UnixNano(), cutoff, w.needed)
	edits = w.segments.publish(edits, end.UnixNano(), w.evidence)
	return w.publishGateway(edits, window, tables.NumRows())
}

// Empty reports whether the last window left no measured rows.
func (w *windows) Empty() bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.gateway.GetRows() == 0
}

// SetNames applies a configuration's exporters, node names and parameters. An exporter or a
// parameter with a new name gets new rows, and its old rows expire.
func (w *windows) SetNames(c *config.Config) {
	next := newSettings(c, "")
	w.mu.Lock()
	defer w.mu.Unlock()
	// Recorders read the settings under their own mutexes.
	for _, r := range w.recorders {
		r.mu.Lock()
		defer r.mu.Unlock()
	}
	w.settings.Exporters = next.Exporters
	w.settings.Nodes = next.Nodes
	w.settings.Parameters = next.Parameters
}

// SetPublisher registers the publisher to which CloseWindow sends each window's rows.
func (w *windows) SetPublisher(p wiring.RowPublisher) {
	w.publisher = &p
	w.exporterCodec.gatewayName = p.Name
}

// Merge adds a gateway's rows to a hub's model. end is that of their window, which is the
// open window or an earlier one. See table.Set.Merge for the results.
func (w *windows) Merge(end time.Time, rows wiring.EncodedRows) (merged, skipped int, err error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	window := table.Window{Start: timestamp(end.Add(-w.settings.Window)), End: timestamp(end)}
	return w.allTables().Merge(rows, window)
}
