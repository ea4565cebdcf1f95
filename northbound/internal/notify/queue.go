package notify

import (
	"encoding/json"
	"fmt"
	"slices"

	"github.com/ioam-gateway/ioam-gateway/internal/alert"
	"github.com/ioam-gateway/ioam-gateway/internal/state"
)

// The bucket's keys are a queue's name, a zero octet, and a sequence number in 16
// hexadecimal digits. Its values are transitions as JSON.
const bucket = "outbox"

// maxAlerts is how far a queue may go past its cap when every entry is the newest
// state of a different alert. It lets each row of a full table raise one.
const maxAlerts = 250_000

type alertKey struct{ policy, subject string }

func keyOf(t *alert.Transition) alertKey { return alertKey{t.Policy, t.Subject} }

// A queue holds one endpoint's undelivered transitions, oldest first. Its methods
// return the changes that keep the stored copy the same.
type queue struct {
	name    string
	entries []entry
	// sending is how many entries at the head are being delivered, and must stay.
	sending         int
	merged, dropped uint64
}

type entry struct {
	sequence uint64
	*alert.Transition
}

func (q *queue) deletion(e entry) state.Change {
	return state.Change{Bucket: bucket, Key: fmt.Sprintf("%s\x00%016x", q.name, e.sequence)}
}

func (q *queue) put(e entry) state.Change {
	c := q.deletion(e)
	c.Value, _ = json.Marshal(e.Transition) // strings and times cannot fail
	return c
}

// push adds entries. Past limit it merges, and past hardLimit it drops the oldest.
func (q *queue) push(entries []entry, limit, hardLimit int) (changes []state.Change) {
	for _, e := range entries {
		changes = append(changes, q.put(e))
	}
	if q.entries = append(q.entries, entries...); len(entries) > 0 && len(q.entries) > limit {
		changes = q.merge(changes)
	}
	if excess := len(q.entries) - q.sending - hardLimit; excess > 0 {
		q.dropped += uint64(excess)
		changes = append(changes, q.remove(q.sending, q.sending+excess)...)
	}
	return changes
}

// merge keeps only the newest entry of each alert.
func (q *queue) merge(changes []state.Change) []state.Change {
	newest := map[alertKey]*entry{}
	for i := len(q.entries) - 1; i >= q.sending; i-- {
		e := &q.entries[i]
		kept := newest[keyOf(e.Transition)]
		if kept == nil {
			newest[keyOf(e.Transition)] = e
			continue
		}
		// Alertmanager must still hear that the other severity is over.
		for _, severity := range []string{e.Severity, e.Previous} {
			if severity != "" && severity != kept.Severity && kept.Previous == "" {
				kept.Transition = new(*kept.Transition) // other queues share it
				kept.Previous = severity
				changes = append(changes, q.put(*kept))
			}
		}
		changes, e.Transition = append(changes, q.deletion(*e)), nil
		q.merged++
	}
	q.entries = slices.DeleteFunc(q.entries, func(e entry) bool { return e.Transition == nil })
	return changes
}

func (q *queue) remove(from, to int) (changes []state.Change) {
	for _, e := range q.entries[from:to] {
		changes = append(changes, q.deletion(e))
	}
	q.entries = slices.Delete(q.entries, from, to)
	return changes
}

// take starts the delivery of up to size entries whose sequence is at most
// released. They are of one policy, and no alert is in the batch twice.
func (q *queue) take(size int, released uint64) (batch []alert.Transition) {
	subjects := map[string]bool{}
	for _, e := range q.entries[:min(size, len(q.entries))] {
		if e.sequence > released || e.Policy != q.entries[0].Policy || subjects[e.Subject] {
			break
		}
		batch, subjects[e.Subject] = append(batch, *e.Transition), true
	}
	q.sending = len(batch)
	return batch
}
