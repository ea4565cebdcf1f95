package view

import (
	"slices"
	"strconv"

	"github.com/ioam-gateway/ioam-gateway/internal/element"
	"github.com/ioam-gateway/ioam-gateway/model"
	"github.com/ioam-gateway/ioam-gateway/southbound/internal/collector"
)

// The causes that views count under /exporters/exporter/errors.
const (
	causeBadList     = "view-bad-list"
	causeKeyTooLong  = "view-key-too-long"
	causeTooManyKeys = "view-too-many-keys"
)

// A Grouper adds one collector's records to the current views. It allocates only when it first
// meets a view, a template or a row. It is not safe for concurrent use.
type Grouper struct {
	registry *element.Registry
	views    [MaxViews]*compiledView // by the model's number for the view

	// Buffers that are reused from one record to the next.
	values     [MaxDimensions]valueList // by dimension
	key        []byte
	namespaces []uint16
	traces     []model.Trace     // those of the record that the view uses
	filtered   model.Observation // the record's observation, with only some of its traces
	seenPaths  valueList
}

// NewGrouper returns a Grouper for views that have been validated against registry.
func NewGrouper(registry *element.Registry) *Grouper { return &Grouper{registry: registry} }

// A grouping is the state of adding one record to one view.
type grouping struct {
	record     *collector.Record
	view       *compiledView
	viewNumber int

	keysTried   int
	rowsUpdated int
	errorCause  string // of the latest error, or ""
}

// Record adds a record to every view. Use it as a collector's Record hook.
func (g *Grouper) Record(r *collector.Record) {
	if r.Observation == nil {
		return
	}
	for number, definition := range r.Batch.Views() {
		if number >= MaxViews {
			r.Batch.SkipInView(number)
			continue
		}
		if g.views[number] == nil || g.views[number].definition != definition {
			g.views[number] = compile(definition, g.registry)
		}
		state := grouping{record: r, view: g.views[number], viewNumber: number}
		complete := g.readDimensions(&state)
		if complete {
			g.group(&state)
		}
		if state.errorCause != "" {
			r.Batch.CountError(state.errorCause)
		}
		if state.rowsUpdated == 0 && !r.Joined {
			r.Batch.SkipInView(number)
		}
	}
}

// readDimensions fills g.values for every dimension except the namespace and the path, which
// vary within a record. It reports whether each of those dimensions has a value.
func (g *Grouper) readDimensions(state *grouping) (complete bool) {
	for i, indexes := range state.view.plan(state.record.Template) {
		values := &g.values[i]
		values.reset()
		switch d := &state.view.dimensions[i]; d.kind {
		case byExporter:
			values.add(state.record.Batch.AppendExporter(values.text))
		case byElement:
			g.readElement(values, d, indexes, state.record)
		default:
			continue
		}
		if len(values.spans) == 0 {
			return false
		}
	}
	return len(state.view.dimensions) > 0
}

// group adds the record to its rows, splitting it by path or by namespace if the view asks for that.
func (g *Grouper) group(state *grouping) {
	switch {
	case state.view.hasPath():
		g.groupByPath(state)
	case state.view.hasNamespace():
		g.groupByNamespace(state)
	default:
		g.observe(state, state.record.Observation, model.Optional[uint16]{})
	}
}

// groupByPath counts the record once for each distinct path, with the delay of that path's trace.
// A partial trace has no path.
func (g *Grouper) groupByPath(state *grouping) {
	g.traces = append(g.traces[:0], state.record.Observation.Traces...)
	traces := slices.DeleteFunc(g.traces, func(t model.Trace) bool { return t.Partial })
	path := &g.values[state.view.pathIndex]
	seen := &g.seenPaths // value k is the path of traces[k]
	seen.reset()
	for i := range traces {
		namespace := traces[i].Namespace
		path.reset()
		path.add(traces[i].AppendPath(path.text))
		repeated := false
		for k, earlier := range seen.spans {
			samePath := slices.Equal(seen.at(earlier), path.text)
			if samePath && (!state.view.hasNamespace() || traces[k].Namespace == namespace) {
				repeated = true
				break
			}
		}
		seen.add(append(seen.text, path.text...))
		if !repeated {
			g.observeNamespace(state, namespace, traces[i:i+1])
		}
		if i == MaxKeys {
			state.errorCause = causeTooManyKeys
			return
		}
	}
}

// groupByNamespace counts the record once for each namespace in which it has a trace, an aggregate
// or a sequence number.
func (g *Grouper) groupByNamespace(state *grouping) {
	o := state.record.Observation
	namespaces := g.namespaces[:0]
	for i := range o.Traces {
		namespaces = append(namespaces, o.Traces[i].Namespace)
	}
	for i := range o.Aggregates {
		namespaces = append(namespaces, o.Aggregates[i].Namespace)
	}
	for i := range o.Sequences {
		namespaces = append(namespaces, o.Sequences[i].Namespace)
	}
	slices.Sort(namespaces)
	g.namespaces = slices.Compact(namespaces)

	for _, namespace := range g.namespaces {
		g.traces = append(g.traces[:0], o.Traces...)
		g.traces = slices.DeleteFunc(g.traces, func(t model.Trace) bool { return t.Namespace != namespace })
		g.observeNamespace(state, namespace, g.traces)
		if state.errorCause == causeTooManyKeys {
			return
		}
	}
}

// observeNamespace calls observe for one namespace of the record, with only the given traces.
func (g *Grouper) observeNamespace(state *grouping, namespace uint16, traces []model.Trace) {
	if state.view.hasNamespace() {
		values := &g.values[state.view.namespaceIndex]
		values.reset()
		values.add(strconv.AppendUint(values.text, uint64(namespace), 10))
	}
	g.filtered = *state.record.Observation
	g.filtered.Traces = traces
	g.observe(state, &g.filtered, model.Some(namespace))
}

// observe adds o to one row for each combination of the dimensions' values.
func (g *Grouper) observe(state *grouping, o *model.Observation, namespace model.Optional[uint16]) {
	batch := state.record.Batch
	values := g.values[:len(state.view.dimensions)]
	var combination [MaxDimensions]int
	for more := true; more; more = nextCombination(combination[:], values) {
		state.keysTried++
		if state.keysTried > MaxKeys {
			state.errorCause = causeTooManyKeys
			return
		}
		fits := g.buildKey(values, combination[:])
		if !fits {
			state.errorCause = causeKeyTooLong
			continue
		}
		if state.record.Joined && !state.view.groupsByIOAM() {
			// The row has already counted the record that brought the postcard, but not its delay.
			batch.ObserveDelayInView(state.viewNumber, g.key, o)
		} else {
			batch.ObserveInView(state.viewNumber, g.key, o, namespace)
		}
		state.rowsUpdated++
	}
}
