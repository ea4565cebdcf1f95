package model

import (
	"hash/maphash"
	"iter"
	"slices"
	"time"

	"github.com/ioam-gateway/ioam-gateway/gen"
	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/internal/tree"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
)

var viewList = schema.ListOf((*gen.View)(nil))

// A view has tables of its own, so that one with many rows cannot starve another.
type view struct {
	config.View
	rows       *table[groupKey, groupStats, *gen.View_Row]
	aggregates *table[aggregateKey[groupKey], aggregateStats, *gen.View_Row_Aggregate]
	value      gen.View
	skipped    uint64 // since it was published
}

type viewShard struct {
	view       *view
	rows       *shard[groupKey, groupStats]
	aggregates *shard[aggregateKey[groupKey], aggregateStats]
	skipped    uint64
}

func (v *view) newShard() *viewShard {
	return &viewShard{view: v, rows: v.rows.newShard(), aggregates: v.aggregates.newShard()}
}

func (s *viewShard) drain() {
	s.view.skipped += s.skipped
	s.skipped = 0
}

// SetViews puts these views in force. One that is unchanged keeps its rows. It
// returns the edits that bring the tree up to date.
func (m *windows) SetViews(definitions []config.View, now time.Time) []tree.Edit {
	m.mu.Lock()
	defer m.mu.Unlock()

	var edits []tree.Edit
	m.views = slices.DeleteFunc(m.views, func(v *view) bool {
		if slices.ContainsFunc(definitions, func(d config.View) bool { return d.Name == v.Name && slices.Equal(d.Dimensions, v.Dimensions) }) {
			return false
		}
		edits = v.remove(edits)
		return true
	})
	kept := len(m.views)
	for _, d := range definitions {
		if !slices.ContainsFunc(m.views, func(v *view) bool { return v.Name == d.Name }) {
			v := m.newView(d, now)
			m.views, edits = append(m.views, v), append(edits, v.edit())
		}
	}
	for _, r := range m.recorders {
		r.mu.Lock()
		r.views = slices.DeleteFunc(r.views, func(s *viewShard) bool { return !slices.Contains(m.views, s.view) })
		for _, v := range m.views[kept:] {
			r.views = append(r.views, v.newShard())
		}
		r.mu.Unlock()
	}
	return edits
}

func (m *windows) newView(d config.View, now time.Time) *view {
	type leaves = aggregateLeaves[gen.View_Row_Aggregate_Flagged]
	v := &view{View: d, rows: newTable(groupRows(d.Name), m.config.MaxRows)}
	v.aggregates = newTable(aggregateRows(&m.config, v.rows.other, v.rows.touch,
		func(l *leaves) *gen.View_Row_Aggregate { return (*gen.View_Row_Aggregate)(l) },
		func(g *gen.View_Row_Aggregate) *leaves { return (*leaves)(g) }), m.config.MaxRows)
	v.layOut()
	v.value = gen.View{Name: &v.Name, Dimensions: d.Dimensions, Created: timestamp(now), SkippedRecords: new(uint64(0))}
	return v
}

func (v *view) edit() tree.Edit {
	return tree.Edit{Identity: viewList.Identify(v.Name), Value: new(v.value)}
}

func (v *view) publish(edits []tree.Edit) []tree.Edit {
	if v.skipped == 0 {
		return edits
	}
	v.value.SkippedRecords, v.skipped = plus(v.value.SkippedRecords, v.skipped), 0
	return append(edits, v.edit())
}

func (v *view) remove(edits []tree.Edit) []tree.Edit {
	const never = 1<<63 - 1
	edits = v.rows.expire(v.aggregates.expire(edits, never, &reprieve{}), never, &reprieve{})
	return append(edits, tree.Edit{Identity: viewList.Identify(v.Name)})
}

// Views yields the views in force, each with its number for Group and Skip. A
// view's pointer stays the same for as long as its definition does.
func (e *Batch) Views() iter.Seq2[int, *config.View] {
	return func(yield func(int, *config.View) bool) {
		for i, s := range e.r.views {
			if !yield(i, &s.view.View) {
				return
			}
		}
	}
}

// AppendExporter appends the exporter's name, as the tree has it.
func (e *Batch) AppendExporter(b []byte) []byte {
	if exporter := e.exporter.Value(); exporter.Name == "" {
		return exporter.Address.AppendTo(b)
	}
	return append(b, e.exporter.Value().Name...)
}

// SkipInView counts a record that lacks a dimension of a view.
func (e *Batch) SkipInView(view int) { e.r.views[view].skipped++ }

// ObserveInView adds an observation to a view's row. If a namespace is given, the
// aggregates of others are left out.
func (e *Batch) ObserveInView(view int, key []byte, o *Observation, namespace Optional[uint16]) {
	hash, row := e.group(view, key, o)
	row.value.stats.records++
	row.value.stats.traffic.add(o)
	for i := range o.Aggregates {
		if a := &o.Aggregates[i]; !namespace.Valid || a.Namespace == namespace.Value {
			var named namedAggregate
			e.name(a, &named)
			addAggregate(e, e.r.views[view].aggregates, hash, &row.key, &named)
		}
	}
}

// ObserveDelayInView adds only an observation's delay to a view's row, for packets that
// the row has been credited with already.
func (e *Batch) ObserveDelayInView(view int, key []byte, o *Observation) { e.group(view, key, o) }

func (e *Batch) group(view int, key []byte, o *Observation) (hash uint64, row *cell[groupKey, groupStats]) {
	s := e.r.views[view]
	hash = maphash.Bytes(seed, key)
	row = s.rows.cellNamed(hash, func(k *groupKey) bool { return k.key == string(key) },
		func() groupKey { return groupKey{s.view.Name, string(key)} })
	row.value.stats.lastSeen = max(row.value.stats.lastSeen, e.now)
	var delay flowDelay
	delay.read(o)
	delay.addTo(&row.value.stats.delay)
	return hash, row
}

type groupKey struct{ view, key string }

func (k groupKey) identify(list *schema.List, inner ...string) *schema.Identity {
	return list.Identify(append([]string{k.view, k.key}, inner...)...)
}

type groupStats struct {
	records  uint64
	traffic  traffic
	delay    summary
	lastSeen uint64
}

func (s *groupStats) merge(src *groupStats) {
	s.records += src.records
	s.traffic.merge(&src.traffic)
	s.delay.merge(&src.delay)
	s.lastSeen = max(s.lastSeen, src.lastSeen)
}

func groupRows(view string) rowType[groupKey, groupStats, *gen.View_Row] {
	list := schema.ListOf((*gen.View_Row)(nil))
	return rowType[groupKey, groupStats, *gen.View_Row]{
		other: groupKey{view, otherName},
		merge: (*groupStats).merge,
		create: func(k groupKey, created *uint64) (*schema.Identity, *gen.View_Row) {
			id := k.identify(list)
			return id, &gen.View_Row{Key: &id.Keys[1], Created: created}
		},
		advance: func(prev *gen.View_Row, s *groupStats, end *uint64) *gen.View_Row {
			next := *prev
			next.LastSeen, next.Records = latest(prev.LastSeen, s.lastSeen), plus(prev.Records, s.records)
			next.Packets, next.Octets = s.traffic.packets.onto(prev.Packets), s.traffic.octets.onto(prev.Octets)
			next.Delay = (*gen.View_Row_Delay)(s.delay.delays((*delayLeaves)(prev.Delay), end))
			return &next
		},
	}
}
