package gnmi

import (
	"slices"

	"github.com/ioam-gateway/ioam-gateway/internal/tree"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/match"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
)

// A backlog holds the changes that a subscriber has yet to be sent. It keeps one
// change for each row, however many commits come (Section 2.1), so it is never
// longer than the rows that the client knows plus the rows that exist.
type backlog struct {
	changes []pending
	// index is made when a second commit comes: a client that keeps up needs none.
	index map[*schema.Identity]int
}

// A pending change leads from the version that the client has to the newest.
type pending struct {
	tree.Change
	time       int64
	duplicates uint32
	// The change is number place of memo, unless that is nil.
	place uint32
	memo  *memo
}

// add takes the changes of a commit that pattern selects.
func (b *backlog) add(commit tree.Commit, pattern match.Pattern, shared *memo) {
	if b.index == nil && len(b.changes) > 0 {
		b.reindex()
	}
	now := commit.Time.UnixNano()
	for place, change := range commit.Changes {
		id := change.Identity()
		if pattern.Leaves(id) == 0 {
			continue
		}
		if i, ok := b.index[id]; ok {
			p := &b.changes[i]
			p.New, p.time, p.memo = change.New, now, nil
			p.duplicates++
			if p.void() {
				delete(b.index, id)
			}
			continue
		}
		if b.index != nil {
			b.index[id] = len(b.changes)
		}
		if len(b.changes) == cap(b.changes) { // append would grow it by a quarter at a time
			b.changes = slices.Grow(b.changes, min(max(16, 3*len(b.changes)), len(commit.Changes)-place))
		}
		b.changes = append(b.changes, pending{Change: change, time: now, place: uint32(place), memo: shared})
	}
	if b.index != nil && len(b.changes) > 2*len(b.index) {
		b.reindex()
	}
}

// take empties the backlog.
func (b *backlog) take() []pending {
	changes := b.changes
	*b = backlog{}
	return changes
}

// void reports whether the row came and went without the client knowing.
func (p *pending) void() bool { return p.Old == nil && p.New == nil }

// reindex drops void changes. The rest keep their order, so that a row is deleted
// before another with the same keys is created.
func (b *backlog) reindex() {
	kept := make([]pending, 0, len(b.index))
	b.index = make(map[*schema.Identity]int, len(b.changes))
	for _, p := range b.changes {
		if !p.void() {
			b.index[p.Identity()] = len(kept)
			kept = append(kept, p)
		}
	}
	b.changes = kept
}

// notice returns what the client must be told of the selected leaves: those that
// differ from the version that it has.
func (p *pending) notice(selected schema.LeafSet) notice {
	if p.New == nil {
		return notice{row: p.Old, time: p.time, gone: true, deletes: selected}
	}
	n := notice{row: p.New, time: p.time, duplicates: p.duplicates}
	n.updates, n.deletes = schema.Diff(p.Old, p.New, selected)
	return n
}
