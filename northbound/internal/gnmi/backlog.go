package gnmi

import (
	"slices"

	"github.com/ioam-gateway/ioam-gateway/internal/tree"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/match"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
)

// minBacklogGrowth is the least number of changes by which a full backlog grows, if the
// commit has that many left.
const minBacklogGrowth = 16

// A backlog holds the changes that have yet to be sent to a subscriber. It coalesces the
// changes of each row into one (Section 2.1), so however many commits come, it holds at
// most the rows that the client knows plus the rows that exist.
type backlog struct {
	changes []pendingChange
	// index maps a row to its position in changes. It is built only when a second commit
	// arrives, so a client that keeps up never pays for it.
	index map[*schema.Identity]int
}

// A pendingChange leads from the version of a row that the client has to the newest version.
type pendingChange struct {
	tree.Change
	timestamp int64
	// duplicates counts the versions in between, which the client will not see.
	duplicates uint32
	// The change's response is cached in cache.responses[cacheIndex], unless cache is nil.
	cacheIndex uint32
	cache      *commitCache
}

// add adds the changes of a commit that pattern selects. cache is the commit's, or nil.
func (b *backlog) add(commit tree.Commit, pattern match.Pattern, cache *commitCache) {
	if b.index == nil && len(b.changes) > 0 {
		b.compact()
	}
	timestamp := commit.Time.UnixNano()
	for i, change := range commit.Changes {
		id := change.Identity()
		if pattern.Leaves(id) == 0 {
			continue
		}
		if position, ok := b.index[id]; ok {
			pending := &b.changes[position]
			pending.coalesce(change.New, timestamp)
			if pending.isNoop() {
				delete(b.index, id)
			}
			continue
		}
		if b.index != nil {
			b.index[id] = len(b.changes)
		}
		// Grow fourfold, where append would add only a quarter at a time, but by no more
		// than the rest of the commit can fill.
		if len(b.changes) == cap(b.changes) {
			growth := max(minBacklogGrowth, 3*len(b.changes))
			b.changes = slices.Grow(b.changes, min(growth, len(commit.Changes)-i))
		}
		b.changes = append(b.changes, pendingChange{
			Change: change, timestamp: timestamp, cacheIndex: uint32(i), cache: cache,
		})
	}
	// No-ops are not in the index. Remove them once they are the majority.
	if b.index != nil && len(b.changes) > 2*len(b.index) {
		b.compact()
	}
}

// take empties the backlog, and returns its changes.
func (b *backlog) take() []pendingChange {
	changes := b.changes
	*b = backlog{}
	return changes
}

// compact removes the no-ops and rebuilds the index. The other changes keep their order, so
// that a row is deleted before another with the same keys is created.
func (b *backlog) compact() {
	kept := make([]pendingChange, 0, len(b.index))
	b.index = make(map[*schema.Identity]int, len(b.changes))
	for _, pending := range b.changes {
		if !pending.isNoop() {
			b.index[pending.Identity()] = len(kept)
			kept = append(kept, pending)
		}
	}
	b.changes = kept
}

// coalesce extends the change to a newer version of its row, which is nil for a deletion.
func (p *pendingChange) coalesce(newer *schema.Row, timestamp int64) {
	p.New = newer
	p.timestamp = timestamp
	p.duplicates++
	p.cache = nil // the change is no longer that of one commit
}

// isNoop reports whether the row was created and deleted before the client was sent either.
func (p *pendingChange) isNoop() bool { return p.Old == nil && p.New == nil }

// notification returns a notification of those selected leaves that differ from the version
// that the client has.
func (p *pendingChange) notification(selected schema.LeafSet) notification {
	if p.New == nil {
		return notification{row: p.Old, timestamp: p.timestamp, rowDeleted: true, deletes: selected}
	}
	n := notification{row: p.New, timestamp: p.timestamp, duplicates: p.duplicates}
	n.updates, n.deletes = schema.Diff(p.Old, p.New, selected)
	return n
}
