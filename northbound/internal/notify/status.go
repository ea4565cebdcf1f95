package notify

import (
	"maps"
	"slices"

	"github.com/ioam-gateway/ioam-gateway/gen"
	"github.com/ioam-gateway/ioam-gateway/internal/tree"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
)

var receiverList = schema.ListOf((*gen.Receiver)(nil))

// A receiverStatus holds /receivers/receiver/state, summed over the receiver's URLs.
type receiverStatus struct {
	receiverType string
	lastError    string
	created      uint64 // in Unix nanoseconds

	queued, delivered, merged, dropped, failures uint64
}

// add adds the counters of one URL's send loop.
func (s *receiverStatus) add(loop *sendLoop) {
	s.receiverType = loop.endpoint.Type
	s.created = max(s.created, uint64(loop.created.UnixNano()))
	s.queued += uint64(len(loop.entries))
	s.delivered += loop.delivered
	s.merged += loop.merged
	s.dropped += loop.dropped
	s.failures += loop.failures
	if loop.lastError != nil {
		s.lastError = loop.lastError.Error()
	}
}

// newReceiverRow returns a receiver's row in the tree.
func newReceiverRow(name string, status receiverStatus) *gen.Receiver {
	row := &gen.Receiver{
		Name:      &name,
		Type:      &status.receiverType,
		Created:   &status.created,
		Queued:    &status.queued,
		Delivered: &status.delivered,
		Merged:    &status.merged,
		Dropped:   &status.dropped,
		Failures:  &status.failures,
	}
	if status.lastError != "" {
		row.LastError = &status.lastError
	}
	return row
}

// Edits returns the edits that bring /receivers up to date since the last call.
func (d *Dispatcher) Edits() []tree.Edit {
	d.mu.Lock()
	defer d.mu.Unlock()

	// Go in order, so that a receiver with several failing URLs always shows the same error.
	current := map[string]receiverStatus{}
	for _, queueName := range slices.Sorted(maps.Keys(d.loops)) {
		loop := d.loops[queueName]
		status := current[loop.endpoint.Name]
		status.add(loop)
		current[loop.endpoint.Name] = status
	}

	var edits []tree.Edit
	for name := range d.published {
		if _, ok := current[name]; !ok {
			edits = append(edits, tree.Edit{Identity: receiverList.Identify(name)})
		}
	}
	for name, status := range current {
		if status != d.published[name] {
			edits = append(edits, tree.Edit{Identity: receiverList.Identify(name), Value: newReceiverRow(name, status)})
		}
	}
	d.published = current
	return edits
}
