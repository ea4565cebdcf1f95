package view

import (
	"slices"
	"strconv"

	"github.com/ioam-gateway/ioam-gateway/internal/element"
	"github.com/ioam-gateway/ioam-gateway/model"
	"github.com/ioam-gateway/ioam-gateway/southbound/internal/collector"
)

// Causes under /exporters/exporter/errors.
const (
	causeBadList  = "view-bad-list"
	causeLongKey  = "view-key-too-long"
	causeManyKeys = "view-too-many-keys"
)

// A Grouper adds the records of one collector to the views in force. Once it has
// met a view, a template and a row, it does not allocate for them.
type Grouper struct {
	registry *element.Registry
	views    [MaxViews]*compiled

	// Reused from one record to the next.
	values     [MaxDimensions]values
	key        []byte
	namespaces []uint16
	part       model.Observation
	traces     []model.Trace
	paths      values
}

// NewGrouper returns a grouper for views that are valid with registry.
func NewGrouper(registry *element.Registry) *Grouper { return &Grouper{registry: registry} }

// Record is the collector's hook.
func (g *Grouper) Record(r *collector.Record) {
	if r.Observation == nil {
		return
	}
	for number, v := range r.Batch.Views() {
		if number >= MaxViews {
			r.Batch.SkipInView(number)
			continue
		}
		if g.views[number] == nil || g.views[number].view != v {
			g.views[number] = compile(v, g.registry)
		}
		j := job{Record: r, compiled: g.views[number], number: number}
		if g.read(&j) {
			g.group(&j)
		}
		if j.fault != "" {
			r.Batch.CountError(j.fault)
		}
		if j.rows == 0 && !r.Joined {
			r.Batch.SkipInView(number)
		}
	}
}

// A job is one record on its way into one view.
type job struct {
	*collector.Record
	*compiled
	number     int
	keys, rows int // tried, and counted in
	fault      string
}

// read finds the values of the dimensions other than namespace and path, and
// reports whether each has one.
func (g *Grouper) read(j *job) bool {
	for i, at := range j.plan(j.Template) {
		v := &g.values[i]
		v.reset()
		switch d := &j.dimensions[i]; d.kind {
		case byExporter:
			v.add(j.Batch.AppendExporter(v.text))
		case byElement:
			g.readElement(v, d, at, j.Record)
		default:
			continue
		}
		if len(v.spans) == 0 {
			return false
		}
	}
	return len(j.dimensions) > 0
}

func (g *Grouper) group(j *job) {
	switch {
	case j.path >= 0:
		g.groupPaths(j)
	case j.namespace >= 0:
		g.groupNamespaces(j)
	default:
		g.combine(j, j.Observation, model.Optional[uint16]{})
	}
}

// groupPaths counts a record once for each distinct path, with that trace's delay.
func (g *Grouper) groupPaths(j *job) {
	o, seen := j.Observation, &g.paths
	seen.reset()
	for i := range o.Traces {
		t, path := &o.Traces[i], &g.values[j.path]
		path.reset()
		path.add(t.AppendPath(path.text))
		repeated := false
		for k, s := range seen.spans {
			repeated = repeated || slices.Equal(seen.at(s), path.text) && (j.namespace < 0 || o.Traces[k].Namespace == t.Namespace)
		}
		seen.add(append(seen.text, path.text...))
		if !repeated {
			g.combineIn(j, t.Namespace, o.Traces[i:i+1])
		}
		if i == MaxKeys {
			j.fault = causeManyKeys
			return
		}
	}
}

// groupNamespaces counts a record once for each namespace that it has a value of.
func (g *Grouper) groupNamespaces(j *job) {
	o, all := j.Observation, g.namespaces[:0]
	for i := range o.Traces {
		all = append(all, o.Traces[i].Namespace)
	}
	for i := range o.Aggregates {
		all = append(all, o.Aggregates[i].Namespace)
	}
	for i := range o.Sequences {
		all = append(all, o.Sequences[i].Namespace)
	}
	slices.Sort(all)
	g.namespaces = slices.Compact(all)
	for _, namespace := range g.namespaces {
		g.traces = slices.DeleteFunc(append(g.traces[:0], o.Traces...), func(t model.Trace) bool { return t.Namespace != namespace })
		if g.combineIn(j, namespace, g.traces); j.fault == causeManyKeys {
			return
		}
	}
}

// combineIn is combine for one namespace and some of its traces.
func (g *Grouper) combineIn(j *job, namespace uint16, traces []model.Trace) {
	if j.namespace >= 0 {
		v := &g.values[j.namespace]
		v.reset()
		v.add(strconv.AppendUint(v.text, uint64(namespace), 10))
	}
	g.part = *j.Observation
	g.part.Traces = traces
	g.combine(j, &g.part, model.Some(namespace))
}

// combine adds o to the row of each combination of the dimensions' values.
func (g *Grouper) combine(j *job, o *model.Observation, namespace model.Optional[uint16]) {
	all := g.values[:len(j.dimensions)]
	var choice [MaxDimensions]int
	for more := true; more; more = advance(choice[:], all) {
		if j.keys++; j.keys > MaxKeys {
			j.fault = causeManyKeys
			return
		}
		switch {
		case !g.buildKey(all, choice[:]):
			j.fault = causeLongKey
			continue
		case j.Joined && !j.byIOAM():
			// The postcard's own record is in this row already, without its delay.
			j.Batch.ObserveDelayInView(j.number, g.key, o)
		default:
			j.Batch.ObserveInView(j.number, g.key, o, namespace)
		}
		j.rows++
	}
}

// advance moves to the next combination like an odometer, until it rolls over.
func advance(choice []int, all []values) bool {
	for i := len(all) - 1; i >= 0; i-- {
		if choice[i]++; choice[i] < len(all[i].spans) {
			return true
		}
		choice[i] = 0
	}
	return false
}

// buildKey sets g.key, and reports whether it is short enough.
func (g *Grouper) buildKey(all []values, choice []int) bool {
	key := g.key[:0]
	for i := range all {
		value := all[i].at(all[i].spans[choice[i]])
		if len(key)+len(value) > MaxKeyLen {
			return false
		}
		if i > 0 {
			key = append(key, ',')
		}
		for _, c := range value {
			if c == ',' || c == '\\' {
				key = append(key, '\\')
			}
			key = append(key, c)
		}
	}
	// These would be taken for the catch-all row and for gNMI's wildcard.
	if string(key) == "other" || string(key) == "*" {
		key = slices.Insert(key, 0, '\\')
	}
	g.key = key
	return len(key) <= MaxKeyLen
}
