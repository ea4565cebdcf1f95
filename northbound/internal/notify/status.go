package notify

import (
	"maps"
	"slices"

	"github.com/ioam-gateway/ioam-gateway/gen"
	"github.com/ioam-gateway/ioam-gateway/internal/tree"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
)

var receiverList = schema.ListOf((*gen.Receiver)(nil))

// status is /receivers/receiver/state, summed over the receiver's URLs.
type status struct {
	kind, lastError                                       string
	created, queued, delivered, merged, dropped, failures uint64
}

// Edits returns what brings /receivers up to date.
func (d *Dispatcher) Edits() (edits []tree.Edit) {
	d.mu.Lock()
	defer d.mu.Unlock()
	current := map[string]status{}
	for _, name := range slices.Sorted(maps.Keys(d.couriers)) {
		c := d.couriers[name]
		s := current[c.endpoint.Name]
		s.kind, s.created = c.endpoint.Type, max(s.created, uint64(c.created.UnixNano()))
		s.queued, s.delivered, s.failures = s.queued+uint64(len(c.entries)), s.delivered+c.delivered, s.failures+c.failures
		s.merged, s.dropped = s.merged+c.merged, s.dropped+c.dropped
		if c.lastError != nil {
			s.lastError = c.lastError.Error()
		}
		current[c.endpoint.Name] = s
	}
	for name := range d.published {
		if _, ok := current[name]; !ok {
			edits = append(edits, tree.Edit{Identity: receiverList.Identify(name)})
		}
	}
	for name, s := range current {
		if s == d.published[name] {
			continue
		}
		row := &gen.Receiver{
			Name: &name, Type: &s.kind, Created: &s.created,
			Queued: &s.queued, Delivered: &s.delivered, Merged: &s.merged, Dropped: &s.dropped, Failures: &s.failures,
		}
		if s.lastError != "" {
			row.LastError = &s.lastError
		}
		edits = append(edits, tree.Edit{Identity: receiverList.Identify(name), Value: row})
	}
	d.published = current
	return edits
}
