package table

import (
	"fmt"
	"math"
	"slices"

	"github.com/openconfig/ygot/ygot"

	"github.com/ioam-gateway/ioam-gateway/internal/tree"
	"github.com/ioam-gateway/ioam-gateway/internal/wiring"
	"github.com/ioam-gateway/ioam-gateway/model/internal/wire"
)

// A Set is a list of tables whose windows close together. A parent list's table comes
// before those of its children.
//
// To close a window, call Drain for each shard, then Encode on a fleet's gateway, and then
// Combine, Publish and Expire.
type Set []member

// A member is a Table with any type arguments.
type member interface {
	drain(shard int, end, cutoff int64)
	combine() (overflowed uint64)
	publish(edits []tree.Edit, w Window) []tree.Edit
	expire(edits []tree.Edit, cutoff int64, retention *retention) []tree.Edit
	numRows() int

	tag() Tag
	encode(c *wire.Codec, partitions []wiring.EncodedRows)
	mergeEntry(c *wire.Codec, w Window)
}

// Add appends an empty table to set, and returns it. The table and each of its shards hold
// up to limit rows, and the catch-all. Add panics if def lacks a required field, or has the
// tag of another table in the set.
func Add[K comparable, S any, G ygot.GoStruct](set *Set, def Definition[K, S, G], limit int) *Table[K, S, G] {
	def.mustBeComplete()
	if set.find(def.Tag) != nil {
		panic(fmt.Sprintf("table: two tables have the tag %d", def.Tag))
	}
	t := &Table[K, S, G]{def: def, limit: limit}
	*set = append(*set, t)
	return t
}

// find returns the table with this tag, or nil.
func (s Set) find(tag Tag) member {
	for _, t := range s {
		if t.tag() == tag {
			return t
		}
	}
	return nil
}

// Drain takes the statistics of the window that ends at end from each table's shard with
// this number, and deletes the cells that have been idle since cutoff. It is the only step
// for which the shard's recorder must be locked.
func (s Set) Drain(shard int, end, cutoff int64) {
	for _, t := range s {
		t.drain(shard, end, cutoff)
	}
}

// Combine merges the drained statistics of all shards, row by row. It returns how many of
// the window's updates went to a catch-all.
func (s Set) Combine() (overflowed uint64) {
	for _, t := range s {
		overflowed += t.combine()
	}
	return overflowed
}

// Publish appends an edit for each row that was updated or touched in w.
func (s Set) Publish(edits []tree.Edit, w Window) []tree.Edit {
	for _, t := range s {
		edits = t.publish(edits, w)
	}
	return edits
}

// Expire deletes the rows that have not been published after cutoff, and appends an edit
// for each. It keeps the rows that needed asks for, and their parents. end is that of the
// window that is closing, and needed may be nil.
func (s Set) Expire(edits []tree.Edit, end, cutoff int64, needed NeededFunc) []tree.Edit {
	retention := &retention{needed: needed, windowEnd: end}
	for _, t := range slices.Backward(s) {
		edits = t.expire(edits, cutoff, retention)
	}
	return edits
}

// Clear deletes every row, and appends an edit for each that has been published. The
// tables must not be used again.
func (s Set) Clear(edits []tree.Edit) []tree.Edit { return s.Expire(edits, 0, math.MaxInt64, nil) }

// NumRows returns the number of rows in all the tables.
func (s Set) NumRows() (n int) {
	for _, t := range s {
		n += t.numRows()
	}
	return n
}
