// Package model turns observations into the rows of the published tree.
//
// Each source of observations owns a [Recorder], which accumulates them with no
// allocation for a row that it knows. When a window closes, the [Model] merges
// what all recorders hold and returns the rows that changed, as generated
// structs. Nothing that reads those rows can slow a recorder.
package model

import (
	"slices"
	"sync"
	"time"

	"github.com/ioam-gateway/ioam-gateway/gen"
	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/internal/tree"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
	"github.com/ioam-gateway/ioam-gateway/internal/wiring"
)

// A Model is what the gateway's sources record observations into.
type Model struct{ windows *windows }

// New returns an empty model, and the interface through which its windows are closed. It
// is for the gateway's own use: other programs call gateway.New.
func New(options wiring.ModelOptions) (*Model, wiring.Windows) {
	w := newWindows(newSettings(options.Config, options.Version), options.Health, options.Start)
	return &Model{w}, w
}

// NewRecorder returns a recorder that feeds m for as long as m lives.
func (m *Model) NewRecorder() *Recorder { return m.windows.newRecorder() }

// windows holds the state of every measured row.
type windows struct {
	Health *wiring.Health

	config settings

	mu        sync.Mutex
	recorders []*Recorder
	start     time.Time // of the open window
	gateway   gen.Gateway

	exporters      *table[exporterKey, exporterStats, *gen.Exporter]
	errors         *table[errorKey, uint64, *gen.Exporter_Error]
	interfaces     *table[interfaceKey, interfaceStats, *gen.Exporter_Interface]
	vrfs           *table[vrfKey, string, *gen.Exporter_Vrf]
	samplers       *table[samplerKey, uint64, *gen.Exporter_Sampler]
	flows          *table[flowKey, flowStats, *gen.Flow]
	flowAggregates *table[aggregateKey[flowKey], aggregateStats, *gen.Flow_Aggregate]
	paths          *table[pathKey, pathStats, *gen.Path]
	pathAggregates *table[aggregateKey[pathKey], aggregateStats, *gen.Path_Aggregate]
	links          *table[linkKey, linkStats, *gen.Link]
	nodes          *table[nodeKey, nodeStats, *gen.Node]
	// tables has each of the above, an enclosing list before those inside it.
	tables     []windowed
	keep       func(*schema.Identity, time.Duration) bool // or nil
	sharing    *wiring.RowPublisher                       // or nil
	names      exporterNames
	segments   *segments
	views      []*view
	overflowed uint64
}

// SetRetention sets a function that can keep a row past its idle timeout, given how long it
// has been silent. It is called from CloseWindow.
func (m *windows) SetRetention(keep func(id *schema.Identity, silence time.Duration) bool) {
	m.keep = keep
}

// newWindows returns an empty model whose first window opens at now.
func newWindows(s settings, health *wiring.Health, now time.Time) *windows {
	m := &windows{config: s, Health: health, start: now}
	m.exporters = addTable(m, exporterRows())
	m.errors = addTable(m, errorRows(m.exporters.touch))
	m.interfaces = addTable(m, interfaceRows(m.exporters.touch))
	m.vrfs = addTable(m, vrfRows(m.exporters.touch))
	m.samplers = addTable(m, samplerRows(m.exporters.touch))
	m.flows = addTable(m, flowRows())
	m.flowAggregates = addTable(m, flowAggregateRows(&m.config, m.flows.touch))
	m.paths = addTable(m, pathRows())
	m.pathAggregates = addTable(m, pathAggregateRows(&m.config, m.paths.touch))
	m.links = addTable(m, linkRows())
	m.nodes = addTable(m, nodeRows(&m.config))
	m.layOut()
	m.segments = newSegments()
	m.flows.follower = m.segments
	return m
}

// A window is the span of time that is being closed, in Unix nanoseconds. The
// rows of one window share these values.
type window struct{ start, end *uint64 }

// WindowEnd returns the end of the window that t is in. Windows end at multiples of
// their length since 1970, so that those of all gateways agree.
func WindowEnd(t time.Time, window time.Duration) time.Time {
	return t.Round(0).Add(window - time.Duration(t.UnixNano()%int64(window)))
}

func timestamp(t time.Time) *uint64 { return new(uint64(t.UnixNano())) }

// CloseWindow ends the open window and starts the next. It returns the edits
// that bring the tree up to date: rows that had samples, and rows that expired.
func (m *windows) CloseWindow(end time.Time) []tree.Edit {
	m.mu.Lock()
	defer m.mu.Unlock()

	if m.start.After(end) { // a hub is reading its stream from the start
		m.start = end.Add(-m.config.Window)
	}
	w := window{start: timestamp(m.start), end: timestamp(end)}
	m.start = end
	expiry := end.Add(-m.config.IdleTimeout).UnixNano()

	tables := m.allTables()
	for i, r := range m.recorders {
		r.mu.Lock()
		r.batch.flush(r.flows)
		for _, t := range tables {
			t.drain(i, end.UnixNano(), expiry)
		}
		for _, s := range r.views {
			s.drain()
		}
		r.streams.age(end.UnixNano(), expiry)
		r.mu.Unlock()
	}
	if m.sharing != nil {
		m.share(end, tables)
	}
	for _, t := range tables {
		m.overflowed += t.absorb()
	}
	var edits []tree.Edit
	for _, v := range m.views {
		edits = v.publish(edits)
	}
	for _, t := range tables {
		edits = t.publish(edits, w)
	}
	var rows int
	kept := reprieve{keep: m.keep, end: end.UnixNano()}
	for _, t := range slices.Backward(tables) {
		edits = t.expire(edits, expiry, &kept)
		rows += t.len()
	}
	return m.publishGateway(m.segments.settle(edits, end.UnixNano()), w, rows)
}

func (m *windows) allTables() []windowed {
	tables := slices.Clone(m.tables)
	for _, v := range m.views {
		tables = append(tables, v.rows, v.aggregates)
	}
	return tables
}

// Empty reports whether the last window left no measured rows.
func (m *windows) Empty() bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.gateway.GetRows() == 0
}

// SetNames takes up the Exporters, Nodes and Parameters of a configuration. The rows
// of an exporter or a parameter with a new name start anew, and the old ones expire.
func (m *windows) SetNames(c *config.Config) {
	names := newSettings(c, "")
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, r := range m.recorders {
		r.mu.Lock()
		defer r.mu.Unlock()
	}
	m.config.Exporters, m.config.Nodes, m.config.Parameters = names.Exporters, names.Nodes, names.Parameters
}
