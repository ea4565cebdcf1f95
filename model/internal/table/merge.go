package table

import (
	"errors"
	"fmt"
	"math"

	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
	"github.com/ioam-gateway/ioam-gateway/internal/varint"
	"github.com/ioam-gateway/ioam-gateway/internal/wiring"
	"github.com/ioam-gateway/ioam-gateway/model/internal/wire"
)

// ErrDamaged is wrapped by the error for encoded rows that cannot be decoded.
var ErrDamaged = errors.New("damaged rows")

// Merge adds a gateway's encoded rows to a hub's tables. w is the rows' window, which is
// the open window or an earlier one. The result is published when the open window closes.
//
// Merge returns how many entries it merged, and how many it skipped because the set lacks
// their table. It continues after a damaged entry, unless the entry's length is damaged.
func (s Set) Merge(rows wiring.EncodedRows, w Window) (merged, skipped int, err error) {
	var c wire.Codec
	for r := varint.NewReader(rows); r.Len() > 0; {
		length := r.Count(math.MaxInt)
		if r.Err() != nil {
			return merged, skipped, fmt.Errorf("%w: an entry runs past the end", ErrDamaged)
		}
		c.StartDecoding(r.Next(length))
		var tag Tag
		wire.Uint(&c, &tag)
		t := s.find(tag)
		if t != nil {
			t.mergeEntry(&c, w)
		}
		switch {
		case c.Failed():
			err = fmt.Errorf("%w: an entry of table %d", ErrDamaged, tag.kind())
		case t == nil:
			skipped++
		default:
			merged++
		}
	}
	return merged, skipped, err
}

// A newestWindow is the newest window that a hub has received for a row. The hub keeps its
// statistics apart, so that it can recompute the row when more arrive for that window.
type newestWindow[S, G any] struct {
	end   *uint64
	stats S
	// base is the row with every window but this one.
	base G
}

// mergeEntry decodes a key and its statistics, and merges them into their row. Whatever the
// order in which a row's entries arrive, its totals include them all, and its summaries
// describe the newest window.
func (t *Table[K, S, G]) mergeEntry(c *wire.Codec, w Window) {
	var key K
	received := &newestWindow[S, G]{end: w.End}
	t.def.WireKey(&key, c)
	t.def.WireStats(&received.stats, c)
	if c.Failed() {
		return
	}

	r := t.rowToUpdate(key)
	t.markDirty(r)
	state := &r.Value
	if state.ID == nil {
		state.ID, state.Leaves = t.def.Create(r.Key, w.Start)
	}
	if t.newest == nil {
		t.newest = map[*Row[K, S, G]]*newestWindow[S, G]{}
	}

	newest := t.newest[r]
	switch {
	case newest == nil || *w.End > *newest.end:
		received.base = state.Leaves
		newest = received
		t.newest[r] = newest
	case *w.End == *newest.end:
		t.def.Merge(&newest.stats, &received.stats)
	default: // a late entry
		before := &schema.Row{Identity: state.ID, Value: newest.base}
		newest.base = t.def.Advance(newest.base, &received.stats, w.End)
		revertStaleLeaves(before, &schema.Row{Identity: state.ID, Value: newest.base}, *w.End)
	}
	t.advance(r, newest.base, &newest.stats, newest.end)
}

// revertStaleLeaves undoes, in after, the changes that a late window made to a row, except
// those to counters and to summaries that described an even older window. It leaves before
// unchanged, because Advance copies each container in which it changes a leaf.
func revertStaleLeaves(before, after *schema.Row, lateWindowEnd uint64) {
	updated, deleted := schema.Diff(before, after, after.List.AllLeaves())
	for leaf := range (updated | deleted).In(after.List) {
		if leaf.Counter || inOlderSummary(leaf, before, lateWindowEnd) {
			continue
		}
		if old, ok := leaf.Read(before); ok {
			leaf.Write(after, &old)
		} else {
			leaf.Write(after, nil)
		}
	}
}

// inOlderSummary reports whether leaf is part of a summary that, in row, is absent or
// describes a window that ended before end.
func inOlderSummary(leaf *schema.Leaf, row *schema.Row, end uint64) bool {
	windowEnd := leaf.Sibling("window-end")
	if windowEnd == nil {
		return false
	}
	value, _ := windowEnd.Read(row)
	return value.Uint < end
}
