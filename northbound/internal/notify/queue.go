package notify

import (
	"encoding/json"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/ioam-gateway/ioam-gateway/internal/alert"
	"github.com/ioam-gateway/ioam-gateway/internal/state"
)

// bucket stores the queues. A key is a queue's name, a zero octet, and a sequence number in
// 16 hexadecimal digits. A value is a transition as JSON.
const bucket = "outbox"

// maxOverflow is how far a queue may exceed its limit when merging cannot shorten it,
// because every entry is of a different alert. It allows an alert on each row of a full table.
const maxOverflow = 250_000

// An alertKey identifies the alert that a transition belongs to.
type alertKey struct{ policy, subject string }

func keyOf(t *alert.Transition) alertKey { return alertKey{t.Policy, t.Subject} }

// A queue holds one endpoint's undelivered transitions, oldest first. A method that changes
// the queue returns the changes that make the stored copy match.
type queue struct {
	name    string
	entries []entry
	// inFlight is the number of entries at the head that are being sent. They must not be
	// merged or dropped.
	inFlight int
	// merged and dropped count the transitions that left the queue undelivered.
	merged, dropped uint64
}

// An entry is a queued transition. Several queues may point to the same transition.
type entry struct {
	sequence uint64
	*alert.Transition
}

// storeKey returns an entry's key in bucket.
func (q *queue) storeKey(e entry) string { return fmt.Sprintf("%s\x00%016x", q.name, e.sequence) }

// parseStoreKey is the inverse of storeKey.
func parseStoreKey(key string) (queueName string, sequence uint64, err error) {
	queueName, digits, _ := strings.Cut(key, "\x00")
	sequence, err = strconv.ParseUint(digits, 16, 64)
	return queueName, sequence, err
}

// putChange returns the change that stores an entry.
func (q *queue) putChange(e entry) state.Change {
	value, _ := json.Marshal(e.Transition) // strings and times cannot fail
	return state.Change{Bucket: bucket, Key: q.storeKey(e), Value: value}
}

// deleteChange returns the change that deletes a stored entry.
func (q *queue) deleteChange(e entry) state.Change {
	return state.Change{Bucket: bucket, Key: q.storeKey(e)}
}

// push appends entries. If the queue then exceeds limit, push merges the entries of each
// alert. If more than hardLimit are still waiting, it drops the oldest.
func (q *queue) push(entries []entry, limit, hardLimit int) []state.Change {
	var changes []state.Change
	for _, e := range entries {
		changes = append(changes, q.putChange(e))
	}
	q.entries = append(q.entries, entries...)
	if len(entries) > 0 && len(q.entries) > limit {
		changes = q.merge(changes)
	}
	if excess := len(q.entries) - q.inFlight - hardLimit; excess > 0 {
		q.dropped += uint64(excess)
		changes = append(changes, q.remove(q.inFlight, q.inFlight+excess)...)
	}
	return changes
}

// merge keeps only the newest waiting entry of each alert. It appends to changes, and
// returns the result.
func (q *queue) merge(changes []state.Change) []state.Change {
	newest := map[alertKey]*entry{}
	for i := len(q.entries) - 1; i >= q.inFlight; i-- {
		e := &q.entries[i]
		key := keyOf(e.Transition)
		kept := newest[key]
		if kept == nil {
			newest[key] = e
			continue
		}
		// Carry over a different severity, which Alertmanager must still be told has ended.
		for _, severity := range []string{e.Severity, e.Previous} {
			if severity != "" && severity != kept.Severity && kept.Previous == "" {
				kept.Transition = new(*kept.Transition) // copy, because other queues point to it
				kept.Previous = severity
				changes = append(changes, q.putChange(*kept))
			}
		}
		changes = append(changes, q.deleteChange(*e))
		e.Transition = nil // marks the entry for removal below
		q.merged++
	}
	q.entries = slices.DeleteFunc(q.entries, func(e entry) bool { return e.Transition == nil })
	return changes
}

// remove deletes q.entries[from:to].
func (q *queue) remove(from, to int) []state.Change {
	var changes []state.Change
	for _, e := range q.entries[from:to] {
		changes = append(changes, q.deleteChange(e))
	}
	q.entries = slices.Delete(q.entries, from, to)
	return changes
}

// nextBatch returns up to size transitions from the head of the queue, and marks them as in
// flight. The batch ends before an entry that is newer than lastStored, is of another
// policy, or is of an alert that is already in the batch.
func (q *queue) nextBatch(size int, lastStored uint64) []alert.Transition {
	var batch []alert.Transition
	subjects := map[string]bool{}
	for _, e := range q.entries[:min(size, len(q.entries))] {
		if e.sequence > lastStored || e.Policy != q.entries[0].Policy || subjects[e.Subject] {
			break
		}
		batch = append(batch, *e.Transition)
		subjects[e.Subject] = true
	}
	q.inFlight = len(batch)
	return batch
}
