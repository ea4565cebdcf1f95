// Package tree stores the current version of every published row, and feeds each
// commit to readers.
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
	mu   sync.RWMutex
	rows []map[string]*schema.Row // by List.Index and Subject
	next *Feed
	held *Feed // the first that Hold keeps back, or nil
}

// New returns an empty tree.
func New() *Tree {
	t := &Tree{rows: make([]map[string]*schema.Row, len(schema.Lists())), next: newFeed()}
	for i := range t.rows {
		t.rows[i] = map[string]*schema.Row{}
	}
	return t
}

// An Edit gives a row a new value, or deletes it if Value is nil. Whoever
// deletes a row deletes the rows inside it too.
type Edit struct {
	*schema.Identity
	Value ygot.GoStruct
}

// A Change is the effect of an Edit. Old is nil for a new row, and New for a
// deleted one.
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

// Commit applies edits as one step. It never waits for a follower of the feed.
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
				change.New.Identity = change.Old.Identity
			}
			rows[change.New.Subject] = change.New
		case change.Old != nil:
			delete(rows, edit.Subject)
		default:
			continue
		}
		commit.Changes = append(commit.Changes, change)
	}
	if len(commit.Changes) > 0 {
		feed := t.next
		t.next = newFeed()
		feed.commit, feed.next = commit, t.next
		if t.held == nil {
			close(feed.ready)
		}
	}
	return commit
}

// Hold keeps commits from the feed's followers until release is called, so that work
// which is more urgent than theirs has the processors first. Holds must not overlap.
func (t *Tree) Hold() (release func()) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.held = t.next
	return func() {
		t.mu.Lock()
		defer t.mu.Unlock()
		for feed := t.held; feed != t.next; feed = feed.next {
			close(feed.ready)
		}
		t.held = nil
	}
}

// Row returns the row of list with that subject, or nil.
func (t *Tree) Row(list *schema.List, subject string) *schema.Row {
	t.mu.RLock()
	defer t.mu.RUnlock()
	return t.rows[list.Index][subject]
}

// Snapshot returns the rows that pattern selects, list by list and in no order
// within a list, and the feed of all commits after them.
func (t *Tree) Snapshot(pattern match.Pattern) ([]*schema.Row, *Feed) {
	t.mu.RLock()
	var rows []*schema.Row
	for _, list := range schema.Lists() {
		if all := t.rows[list.Index]; pattern.Covers(list) {
			rows = slices.AppendSeq(slices.Grow(rows, len(all)), maps.Values(all))
		}
	}
	feed := t.next
	t.mu.RUnlock()
	// A client's pattern can be slow to match, and commits must not wait for it.
	return slices.DeleteFunc(rows, func(row *schema.Row) bool { return pattern.Leaves(row.Identity) == 0 }), feed
}

// A Feed is a place in the chain of commits. It keeps every later commit in
// memory, so a follower must keep moving, and coalesce what it cannot pass on.
type Feed struct {
	ready  chan struct{}
	commit Commit
	next   *Feed
}

func newFeed() *Feed { return &Feed{ready: make(chan struct{})} }

// Ready is closed once Next would not wait.
func (f *Feed) Ready() <-chan struct{} { return f.ready }

// Next waits for the commit at this place, and returns it with the next place.
func (f *Feed) Next() (Commit, *Feed) {
	<-f.ready
	return f.commit, f.next
}
