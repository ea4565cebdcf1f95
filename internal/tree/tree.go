// Package tree stores the current version of every published row, and delivers each commit to readers through a Feed.
package tree

import (
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/openconfig/ygot/ygot"

	"github.com/ioam-gateway/ioam-gateway/internal/tree/match"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
)

// A Tree holds the current version of every row. It is safe for concurrent use.
type Tree struct {
	mu        sync.RWMutex
	rows      []map[string]*schema.Row // by List.Index, then by Subject
	tail      *Feed                    // the position of the next commit
	firstHeld *Feed                    // the first position that Hold withholds, or nil
}

// New returns an empty tree.
func New() *Tree {
	t := &Tree{rows: make([]map[string]*schema.Row, len(schema.Lists())), tail: newFeed()}
	for i := range t.rows {
		t.rows[i] = map[string]*schema.Row{}
	}
	return t
}

// An Edit creates, replaces or deletes a row. Deletion does not cascade: the caller must delete nested rows too.
type Edit struct {
	*schema.Identity
	// Value is a pointer to the list's generated struct, or nil to delete the row. With a value of any other type,
	// reading a leaf of the row panics.
	Value ygot.GoStruct
}

// A Change is the effect of an Edit. Old is nil for a created row, and New is nil for a deleted row.
type Change struct{ Old, New *schema.Row }

// Identity returns the identity of the row that changed.
func (c Change) Identity() *schema.Identity {
	if c.New != nil {
		return c.New.Identity
	}
	return c.Old.Identity
}

// A Commit is a set of changes that readers see together. It is immutable.
type Commit struct {
	Time    time.Time
	Changes []Change
}

// Commit applies edits atomically. It never waits for a reader of the feed.
func (t *Tree) Commit(at time.Time, edits []Edit) Commit {
	commit := Commit{Time: at, Changes: make([]Change, 0, len(edits))}

	t.mu.Lock()
	defer t.mu.Unlock()
	for _, edit := range edits {
		rows := t.rows[edit.List.Index]
		change := Change{Old: rows[edit.Subject]}
		switch {
		case edit.Value != nil:
			change.New = &schema.Row{Identity: edit.Identity, Value: edit.Value, Time: at.UnixNano()}
			if change.Old != nil {
				change.New.Identity = change.Old.Identity // all versions of a row share one
			}
			rows[change.New.Subject] = change.New
		case change.Old != nil:
			delete(rows, edit.Subject)
		default: // the row to delete does not exist
			continue
		}
		commit.Changes = append(commit.Changes, change)
	}
	if len(commit.Changes) > 0 {
		t.appendToFeed(commit)
	}
	return commit
}

// Row returns the row of list with that subject, or nil if there is none.
func (t *Tree) Row(list *schema.List, subject string) *schema.Row {
	t.mu.RLock()
	defer t.mu.RUnlock()
	return t.rows[list.Index][subject]
}

// Snapshot returns the rows that pattern selects, and the feed of all later commits. The rows are in the order of
// schema.Lists, and unordered within a list.
func (t *Tree) Snapshot(pattern match.Pattern) ([]*schema.Row, *Feed) {
	t.mu.RLock()
	var rows []*schema.Row
	for _, list := range schema.Lists() {
		if pattern.Covers(list) {
			listRows := t.rows[list.Index]
			rows = slices.AppendSeq(slices.Grow(rows, len(listRows)), maps.Values(listRows))
		}
	}
	feed := t.tail
	t.mu.RUnlock()

	// Match outside the lock: a client's pattern can be slow, and must not delay commits.
	return slices.DeleteFunc(rows, func(row *schema.Row) bool { return pattern.Leaves(row.Identity) == 0 }), feed
}
