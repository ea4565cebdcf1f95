package model

import (
	"iter"
	"slices"
	"time"

	"github.com/ioam-gateway/ioam-gateway/gen"
	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/internal/tree"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
	"github.com/ioam-gateway/ioam-gateway/model/internal/table"
)

var viewList = schema.ListOf((*gen.View)(nil))

// A view groups records by configured dimensions. Each view has its own tables, so that one
// with many rows cannot crowd out another.
type view struct {
	config.View
	rows       *table.Table[viewRowKey, viewRowStats, *gen.View_Row]
	aggregates *table.Table[aggregateKey[viewRowKey], aggregateStats, *gen.View_Row_Aggregate]
	tables     table.Set // rows and aggregates

	leaves  gen.View // as last published
	skipped uint64   // how many records were skipped since then
}

// A viewShard is one recorder's part of a view.
type viewShard struct {
	view       *view
	rows       *table.Shard[viewRowKey, viewRowStats]
	aggregates *table.Shard[aggregateKey[viewRowKey], aggregateStats]
	skipped    uint64
}

func (w *windows) newView(c config.View, now time.Time) *view {
	v := &view{View: c}
	rows := viewRows(c, w.exporterCodec)
	v.rows = table.Add(&v.tables, rows, w.settings.MaxRows)
	parent := aggregateParent[viewRowKey]{catchAll: rows.CatchAll, touch: v.rows.Touch, wireKey: rows.WireKey}
	v.aggregates = table.Add(&v.tables, viewAggregateRows(&w.settings, c, parent), w.settings.MaxRows)
	v.leaves = gen.View{
		Name: &v.Name, Dimensions: c.Dimensions, Created: timestamp(now), SkippedRecords: new(uint64(0)),
	}
	return v
}

func (v *view) newShard() *viewShard {
	return &viewShard{view: v, rows: v.rows.NewShard(), aggregates: v.aggregates.NewShard()}
}

// drainSkipped moves the shard's count of skipped records to its view.
func (s *viewShard) drainSkipped() {
	s.view.skipped += s.skipped
	s.skipped = 0
}

// edit returns the edit that publishes the view's own leaves.
func (v *view) edit() tree.Edit {
	return tree.Edit{Identity: viewList.Identify(v.Name), Value: new(v.leaves)}
}

// publish appends an edit if the view's own leaves have changed.
func (v *view) publish(edits []tree.Edit) []tree.Edit {
	if v.skipped == 0 {
		return edits
	}
	v.leaves.SkippedRecords = plus(v.leaves.SkippedRecords, v.skipped)
	v.skipped = 0
	return append(edits, v.edit())
}

// remove appends the edits that delete the view and its rows.
func (v *view) remove(edits []tree.Edit) []tree.Edit {
	edits = v.tables.Clear(edits)
	return append(edits, tree.Edit{Identity: viewList.Identify(v.Name)})
}

// matches reports whether c has the same name and dimensions as v.
func (v *view) matches(c config.View) bool {
	return c.Name == v.Name && slices.Equal(c.Dimensions, v.Dimensions)
}

// SetViews replaces the views, and returns the edits that bring the tree up to date. A view
// that is unchanged keeps its rows.
func (w *windows) SetViews(configs []config.View, now time.Time) []tree.Edit {
	w.mu.Lock()
	defer w.mu.Unlock()

	var edits []tree.Edit
	var views []*view
	for _, v := range w.views {
		if slices.ContainsFunc(configs, v.matches) {
			views = append(views, v)
		} else {
			edits = v.remove(edits)
		}
	}
	numKept := len(views)
	for _, c := range configs {
		if !slices.ContainsFunc(views, func(v *view) bool { return v.Name == c.Name }) {
			v := w.newView(c, now)
			views = append(views, v)
			edits = append(edits, v.edit())
		}
	}
	w.views = views

	for _, r := range w.recorders {
		r.mu.Lock()
		r.views = slices.DeleteFunc(r.views, func(s *viewShard) bool { return !slices.Contains(views, s.view) })
		for _, v := range views[numKept:] {
			r.views = append(r.views, v.newShard())
		}
		r.mu.Unlock()
	}
	return edits
}

// Views returns the current views.
func (w *windows) Views() []config.View {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.viewConfigs()
}

// viewConfigs is Views for a caller that holds w.mu.
func (w *windows) viewConfigs() (configs []config.View) {
	for _, v := range w.views {
		configs = append(configs, v.View)
	}
	return configs
}

// Views yields the current views. Each comes with the index to pass to ObserveInView,
// ObserveDelayInView and SkipInView, which is valid only in this batch. A view's pointer stays
// the same for as long as its configuration does, so it can be the key of a cache.
func (b *Batch) Views() iter.Seq2[int, *config.View] {
	return func(yield func(int, *config.View) bool) {
		for i, s := range b.recorder.views {
			if !yield(i, &s.view.View) {
				return
			}
		}
	}
}

// SkipInView counts a record that a view cannot group because it lacks one of the dimensions.
func (b *Batch) SkipInView(view int) { b.recorder.views[view].skipped++ }
