package table

import (
	"slices"

	"github.com/openconfig/ygot/ygot"

	"github.com/ioam-gateway/ioam-gateway/internal/tree"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
	"github.com/ioam-gateway/ioam-gateway/model/internal/hashtable"
)

// spareEdits is the room that publish leaves for the few edits that usually follow a large
// table's, so that those do not cause the slice to be copied.
const spareEdits = 16

// A Table holds the rows of one list.
type Table[K comparable, S any, G ygot.GoStruct] struct {
	def      Definition[K, S, G]
	limit    int // on the number of rows, without the catch-all
	shards   []*Shard[K, S]
	listener Listener[K, S, G] // may be nil
	tracker  Tracker[K, S, G]  // may be nil
	reporter Reporter[K, S, G] // may be nil

	rows     hashtable.Table[K, RowState[S, G]]
	catchAll *Row[K, S, G] // nil unless it is in rows
	oldest   int64         // a lower bound on the rows' Published times, to skip needless scans

	// newest is used only on a hub.
	newest map[*Row[K, S, G]]*newestWindow[S, G]

	// These belong to the open window, and are reset as it closes.
	overflowed uint64          // how many updates went to a catch-all
	drained    [][]entry[K, S] // the entries of each shard
	dirty      []*Row[K, S, G] // the rows to publish
}

// A Row is a key in a table, with what has been published for it.
type Row[K comparable, S any, G ygot.GoStruct] = hashtable.Item[K, RowState[S, G]]

// RowState is the value of a Row.
type RowState[S any, G ygot.GoStruct] struct {
	ID *schema.Identity
	// Leaves is the row's latest version. It is immutable once the tree has it.
	Leaves G
	// Published is the end of the last window in which the row was published, or 0.
	Published int64
	// pending is the open window's statistics. It is nil unless the row is in dirty.
	pending *S
}

// A Listener is told of changes to a table, so that it can derive leaves from several rows.
type Listener[K comparable, S any, G ygot.GoStruct] interface {
	// RowAdded is called when a row is published for the first time.
	RowAdded(*Row[K, S, G])
	// RowUpdated is called when a row is published again.
	RowUpdated(*Row[K, S, G])
	// RowExpired is called when a row is deleted.
	RowExpired(*Row[K, S, G])
}

// A Tracker fills the leaves that depend on more of a row's past than its previous version holds.
type Tracker[K comparable, S any, G ygot.GoStruct] interface {
	// RowAdvanced is called when Advance has made r's leaves from prev and stats, and may change
	// those leaves. A hub repeats the call for a window each time that more of it arrives, with
	// the window's statistics so far.
	RowAdvanced(r *Row[K, S, G], prev G, stats *S, windowEnd uint64)
	// RowExpired is called when a row is deleted.
	RowExpired(r *Row[K, S, G])
}

// A Reporter is called for each row that is published, with the statistics of the window that
// is closing. They are empty for a row that was only touched, or that had only late entries.
type Reporter[K comparable, S any, G ygot.GoStruct] func(r *Row[K, S, G], stats *S)

// A Window is the span of time that is being published. Its fields are pointers because
// all rows of the window share them as leaves.
type Window struct{ Start, End *uint64 }

// SetListener registers the table's only listener.
func (t *Table[K, S, G]) SetListener(l Listener[K, S, G]) { t.listener = l }

// SetTracker registers the table's only tracker.
func (t *Table[K, S, G]) SetTracker(tracker Tracker[K, S, G]) { t.tracker = tracker }

// SetReporter registers the table's only reporter.
func (t *Table[K, S, G]) SetReporter(reporter Reporter[K, S, G]) { t.reporter = reporter }

// FirstDrained returns the first of the statistics that Drain has taken, or nil if there are
// none. Call it before Combine.
func (t *Table[K, S, G]) FirstDrained() *S {
	for _, entries := range t.drained {
		if len(entries) > 0 {
			return entries[0].stats
		}
	}
	return nil
}

// NumDirty returns the number of rows that Publish will publish. Call it after Combine.
func (t *Table[K, S, G]) NumDirty() int { return len(t.dirty) }

// NewShard adds a shard to the table. Shards are numbered from 0, in the order of creation.
func (t *Table[K, S, G]) NewShard() *Shard[K, S] {
	s := &Shard[K, S]{limit: t.limit, catchAll: Cell[K, S]{Key: t.def.CatchAll}}
	t.shards = append(t.shards, s)
	return s
}

// Touch creates or refreshes the row with this key, so that it lives as long as a child
// row. It returns the row's key, which is the catch-all's if the table is full.
func (t *Table[K, S, G]) Touch(key K) K {
	r, _ := t.findOrAdd(key)
	t.markDirty(r)
	return r.Key
}

// markDirty schedules r to be published when the open window closes.
func (t *Table[K, S, G]) markDirty(r *Row[K, S, G]) {
	if r.Value.pending == nil {
		r.Value.pending = new(S)
		t.dirty = append(t.dirty, r)
	}
}

// rowToUpdate is like findOrAdd, and counts an update that goes to the catch-all.
func (t *Table[K, S, G]) rowToUpdate(key K) *Row[K, S, G] {
	r, overflowed := t.findOrAdd(key)
	if overflowed {
		t.overflowed++
	}
	return r
}

// findOrAdd returns the row with this key, and adds it if it is new. If the table is full,
// it returns the catch-all instead.
func (t *Table[K, S, G]) findOrAdd(key K) (r *Row[K, S, G], overflowed bool) {
	if t.def.TouchParent != nil {
		key = t.def.TouchParent(key)
	}
	hash := hashtable.Hash(key)
	if found := t.rows.Find(hash, &key); found != nil {
		return found, false
	}
	if key != t.def.CatchAll && t.full() {
		r, _ = t.findOrAdd(t.def.CatchAll)
		return r, true
	}
	r = &Row[K, S, G]{Key: key}
	t.rows.Add(hash, r)
	if key == t.def.CatchAll {
		t.catchAll = r
	}
	return r, false
}

// full reports whether the table has reached its limit. The catch-all does not count.
func (t *Table[K, S, G]) full() bool {
	n := t.rows.Len()
	if t.catchAll != nil {
		n--
	}
	return n >= t.limit
}

// advance sets r's leaves to the version that follows prev.
func (t *Table[K, S, G]) advance(r *Row[K, S, G], prev G, stats *S, windowEnd *uint64) {
	r.Value.Leaves = t.def.Advance(prev, stats, windowEnd)
	if t.tracker != nil {
		t.tracker.RowAdvanced(r, prev, stats, *windowEnd)
	}
}

// closingStats returns a dirty row's statistics for w, the window that is closing.
func (t *Table[K, S, G]) closingStats(r *Row[K, S, G], w Window) *S {
	if newest := t.newest[r]; newest != nil && *newest.end == *w.End {
		return &newest.stats
	}
	return r.Value.pending
}

// The remaining methods are one table's part in the Set method of the same name.

func (t *Table[K, S, G]) drain(shard int, end, cutoff int64) {
	entries, overflowed := t.shards[shard].drain(end, cutoff)
	t.drained = append(t.drained, entries)
	t.overflowed += overflowed
}

func (t *Table[K, S, G]) combine() (overflowed uint64) {
	for _, entries := range t.drained {
		t.dirty = slices.Grow(t.dirty, len(entries))
		for _, e := range entries {
			r := t.rowToUpdate(e.cell.Key)
			if r.Value.pending == nil {
				r.Value.pending = e.stats
				t.dirty = append(t.dirty, r)
			} else {
				t.def.Merge(r.Value.pending, e.stats)
			}
		}
	}
	overflowed = t.overflowed
	t.overflowed = 0
	t.drained = nil
	return overflowed
}

func (t *Table[K, S, G]) publish(edits []tree.Edit, w Window) []tree.Edit {
	edits = slices.Grow(edits, len(t.dirty)+spareEdits)
	for _, r := range t.dirty {
		state := &r.Value
		isNew := state.Published == 0
		if state.ID == nil {
			state.ID, state.Leaves = t.def.Create(r.Key, w.Start)
		}
		t.advance(r, state.Leaves, state.pending, w.End)
		if t.reporter != nil {
			t.reporter(r, t.closingStats(r, w))
		}
		state.Published = int64(*w.End)
		state.pending = nil
		switch {
		case t.listener == nil:
		case isNew:
			t.listener.RowAdded(r)
		default:
			t.listener.RowUpdated(r)
		}
		edits = append(edits, tree.Edit{Identity: state.ID, Value: state.Leaves})
	}
	t.dirty = nil
	t.oldest = min(t.oldest, int64(*w.End))
	return edits
}

func (t *Table[K, S, G]) expire(edits []tree.Edit, cutoff int64, retention *retention) []tree.Edit {
	if t.oldest > cutoff {
		return edits
	}
	t.oldest = retention.windowEnd
	t.rows.RemoveFunc(func(r *Row[K, S, G]) bool {
		state := &r.Value
		if state.Published > cutoff || retention.retains(state.ID, state.Published) {
			t.oldest = min(t.oldest, state.Published)
			return false
		}
		if r == t.catchAll {
			t.catchAll = nil
		}
		if t.listener != nil {
			t.listener.RowExpired(r)
		}
		if t.tracker != nil {
			t.tracker.RowExpired(r)
		}
		delete(t.newest, r)
		if state.Published != 0 { // Clear can come before a merged row is published
			edits = append(edits, tree.Edit{Identity: state.ID})
		}
		return true
	})
	return edits
}

func (t *Table[K, S, G]) numRows() int { return t.rows.Len() }

func (t *Table[K, S, G]) tag() Tag { return t.def.Tag }
