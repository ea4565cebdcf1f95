package model

import (
	"slices"

	"github.com/openconfig/ygot/ygot"

	"github.com/ioam-gateway/ioam-gateway/internal/tree"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
	"github.com/ioam-gateway/ioam-gateway/internal/wiring"
)

// otherName is the catch-all row's value for a string key.
const otherName = "other"

// A rowType says how the rows of one list are keyed (K), accumulated (S) and
// published (G).
type rowType[K comparable, S any, G ygot.GoStruct] struct {
	// other is the key of the catch-all row.
	other K
	// enclose, for a list inside another, keeps the enclosing row alive. If that
	// overflowed, it returns the key below the enclosing list's catch-all.
	enclose func(K) K
	// create returns a row that has only its keys and its time of creation.
	create func(key K, created *uint64) (*schema.Identity, G)
	// merge adds src to dst, and may take over memory that src points to.
	merge func(dst, src *S)
	// advance returns the version that follows prev after a window. Totals are
	// kept nowhere but in the published row.
	advance func(prev G, stats *S, end *uint64) G
}

// windowed is what the model does with a table, in this order, to close a window.
type windowed interface {
	drain(shard int, end, expiry int64)
	absorb() (overflowed uint64)
	publish(edits []tree.Edit, w window) []tree.Edit
	expire(edits []tree.Edit, expiry int64, kept *reprieve) []tree.Edit
	len() int

	// For a fleet:
	tag() tableTag
	pack(w *wire, parcels []wiring.EncodedRows)
	unpack(w *wire, span window)
}

// A table holds the rows of one list.
type table[K comparable, S any, G ygot.GoStruct] struct {
	rowType[K, S, G]
	limit    int
	shards   []*shard[K, S]
	follower follower[K, S, G] // or nil

	rows     index[K, rowState[S, G]]
	catchAll *row[K, S, G] // nil unless it is among rows
	oldest   int64         // no row was last published before this

	layout      layout[K, S]
	lastWindows map[*row[K, S, G]]*lastWindow[S, G] // only on a hub

	// Until the open window is published:
	overflowed uint64
	inbox      [][]entry[K, S]
	touched    []*row[K, S, G]
}

// A follower derives leaves from several rows of a table.
type follower[K comparable, S any, G ygot.GoStruct] interface {
	published(r *row[K, S, G], created bool)
	expired(r *row[K, S, G])
}

type row[K comparable, S any, G ygot.GoStruct] = item[K, rowState[S, G]]

type rowState[S any, G ygot.GoStruct] struct {
	id        *schema.Identity
	leaves    G
	published int64
	window    *S // while the row is in touched
}

func newTable[K comparable, S any, G ygot.GoStruct](rt rowType[K, S, G], limit int) *table[K, S, G] {
	return &table[K, S, G]{rowType: rt, limit: limit}
}

func addTable[K comparable, S any, G ygot.GoStruct](m *windows, rt rowType[K, S, G]) *table[K, S, G] {
	t := newTable(rt, m.config.MaxRows)
	m.tables = append(m.tables, t)
	return t
}

func (t *table[K, S, G]) newShard() *shard[K, S] {
	s := &shard[K, S]{limit: t.limit, catchAll: cell[K, S]{key: t.other}}
	t.shards = append(t.shards, s)
	return s
}

func (t *table[K, S, G]) drain(shard int, end, expiry int64) {
	s := t.shards[shard]
	t.inbox = append(t.inbox, s.drain(end, expiry))
	t.overflowed += s.overflowed
	s.overflowed = 0
}

// absorb gives each drained entry to its row. It returns how many updates of the
// window went to the catch-all.
func (t *table[K, S, G]) absorb() (overflowed uint64) {
	for _, entries := range t.inbox {
		t.touched = slices.Grow(t.touched, len(entries))
		for _, e := range entries {
			r, full := t.admit(e.cell.key)
			if full {
				t.overflowed++
			}
			if r.value.window == nil {
				r.value.window, t.touched = e.stats, append(t.touched, r)
			} else {
				t.merge(r.value.window, e.stats)
			}
		}
	}
	overflowed, t.inbox, t.overflowed = t.overflowed, nil, 0
	return overflowed
}

// touch keeps a row alive for the sake of a row inside it, and returns the key
// that it has.
func (t *table[K, S, G]) touch(key K) K {
	r, _ := t.admit(key)
	t.mark(r)
	return r.key
}

// mark has a row published with the open window.
func (t *table[K, S, G]) mark(r *row[K, S, G]) {
	if r.value.window == nil {
		r.value.window, t.touched = new(S), append(t.touched, r)
	}
}

// admit finds or makes the row for a key. Past the cap, which it does not count
// towards, that is the catch-all.
func (t *table[K, S, G]) admit(key K) (r *row[K, S, G], overflowed bool) {
	if t.enclose != nil {
		key = t.enclose(key)
	}
	hash := hashOf(key)
	if r = t.rows.find(hash, &key); r != nil {
		return r, false
	}
	if key != t.other && (t.rows.len > t.limit || t.rows.len == t.limit && t.catchAll == nil) {
		r, _ = t.admit(t.other)
		return r, true
	}
	r = &row[K, S, G]{key: key}
	if t.rows.add(hash, r); key == t.other {
		t.catchAll = r
	}
	return r, false
}

func (t *table[K, S, G]) publish(edits []tree.Edit, w window) []tree.Edit {
	edits = slices.Grow(edits, len(t.touched)+16)
	for _, r := range t.touched {
		v := &r.value
		created := v.published == 0
		if v.id == nil {
			v.id, v.leaves = t.create(r.key, w.start)
		}
		v.leaves, v.published, v.window = t.advance(v.leaves, v.window, w.end), int64(*w.end), nil
		if t.follower != nil {
			t.follower.published(r, created)
		}
		edits = append(edits, tree.Edit{Identity: v.id, Value: v.leaves})
	}
	t.touched, t.oldest = nil, min(t.oldest, int64(*w.end))
	return edits
}

// expire deletes the rows that have had nothing since expiry.
func (t *table[K, S, G]) expire(edits []tree.Edit, expiry int64, kept *reprieve) []tree.Edit {
	if t.oldest > expiry {
		return edits
	}
	t.oldest = kept.end
	t.rows.removeFunc(func(r *row[K, S, G]) bool {
		if v := &r.value; v.published > expiry || kept.spares(v.id, v.published) {
			t.oldest = min(t.oldest, v.published)
			return false
		}
		if r == t.catchAll {
			t.catchAll = nil
		}
		if t.follower != nil {
			t.follower.expired(r)
		}
		delete(t.lastWindows, r)
		if r.value.published != 0 { // a view can be removed before its rows are published
			edits = append(edits, tree.Edit{Identity: r.value.id})
		}
		return true
	})
	return edits
}

func (t *table[K, S, G]) len() int { return t.rows.len }
