package session

import (
	"bytes"
	"container/list"
	"time"

	"github.com/ioam-gateway/ioam-gateway/southbound/ipfix"
)

// A PendingSet is a data set that arrived before its template, and waits for it.
type PendingSet struct {
	Key     Key
	Arrived time.Time
	Header  ipfix.Header // of the message that carried the set
	Set     ipfix.Set
}

// size returns the memory cost of p, in bytes.
func (p *PendingSet) size() int { return pendingSetSize + len(p.Set.Body) }

// A templateKey identifies a template among all sessions of an exporter.
type templateKey struct {
	scope Key
	id    uint16
}

// A pendingQueue holds the pending sets of one exporter.
type pendingQueue struct {
	sets       list.List                       // of *PendingSet, oldest first
	byTemplate map[templateKey][]*list.Element // the elements of sets, also oldest first
	size       int                             // bytes
}

// pendingSetOf returns the set in an element of pendingQueue.sets.
func pendingSetOf(element *list.Element) *PendingSet {
	pending, _ := element.Value.(*PendingSet)
	return pending
}

// AddPending queues a copy of a data set whose template is unknown, until TakePending returns
// the set or the template wait ends. It returns the number of sets that it dropped, which may
// include the new set. The error is ErrPendingDropped if sets were dropped for lack of room.
func (e *Exporter) AddPending(key Key, header ipfix.Header, set ipfix.Set) (dropped uint64, err error) {
	// After a withdrawal, the next template with the set's ID is likely to have another layout.
	s := e.findSession(key)
	afterWithdrawal := s != nil && s.hasWithdrawn
	if afterWithdrawal || e.table.config.TemplateWait == 0 {
		return 1, nil
	}

	queue := &e.pending
	pending := &PendingSet{Key: key, Arrived: e.lastReceived, Header: header, Set: set}
	for !e.reservePending(pending.size()) {
		dropped++
		err = ErrPendingDropped
		if queue.size == 0 {
			return dropped, err // no older set is left to drop, so drop the new one
		}
		e.dropOldestPending()
	}

	pending.Set.Body = bytes.Clone(set.Body)
	if queue.byTemplate == nil {
		queue.byTemplate = map[templateKey][]*list.Element{}
	}
	template := templateKey{e.templateScope(key), set.ID}
	element := queue.sets.PushBack(pending)
	queue.byTemplate[template] = append(queue.byTemplate[template], element)
	return dropped, err
}

// reservePending accounts for size more bytes of pending sets and returns true, unless that
// would exceed the exporter's limit or the total.
func (e *Exporter) reservePending(size int) bool {
	limits := &e.table.limits
	if e.pending.size+size > limits.pendingPerExporter || !e.table.pendingBudget.reserve(size, limits.pendingTotal) {
		return false
	}
	e.pending.size += size
	return true
}

// TakePending removes and returns the sets that wait for a template, oldest first.
func (e *Exporter) TakePending(key Key, id uint16) []*PendingSet {
	template := templateKey{e.templateScope(key), id}
	var sets []*PendingSet
	for _, element := range e.pending.byTemplate[template] {
		sets = append(sets, e.unlinkPending(element))
	}
	delete(e.pending.byTemplate, template)
	return sets
}

// unlinkPending removes a set from the list, releases its memory and returns it. The caller
// must update byTemplate.
func (e *Exporter) unlinkPending(element *list.Element) *PendingSet {
	pending := pendingSetOf(element)
	e.pending.sets.Remove(element)
	e.pending.size -= pending.size()
	e.table.pendingBudget.release(pending.size())
	return pending
}

// dropOldestPending drops the oldest pending set. The queue must not be empty.
func (e *Exporter) dropOldestPending() {
	oldest := e.unlinkPending(e.pending.sets.Front())
	template := templateKey{e.templateScope(oldest.Key), oldest.Set.ID}
	elements := e.pending.byTemplate[template]
	if len(elements) <= 1 {
		delete(e.pending.byTemplate, template)
		return
	}
	elements[0] = nil // let the garbage collector free the set
	e.pending.byTemplate[template] = elements[1:]
}

// expirePending drops the sets that arrived no later than cutoff, and returns their number.
func (e *Exporter) expirePending(cutoff time.Time) (dropped uint64) {
	queue := &e.pending
	for queue.size > 0 && !pendingSetOf(queue.sets.Front()).Arrived.After(cutoff) {
		e.dropOldestPending()
		dropped++
	}
	if queue.size == 0 {
		queue.byTemplate = nil // free the map, which does not shrink when emptied
	}
	return dropped
}

// dropPendingOf drops the pending sets of a connection, and returns their number.
func (e *Exporter) dropPendingOf(connection uint64) (dropped uint64) {
	for template := range e.pending.byTemplate {
		if template.scope.Connection == connection {
			sets := e.TakePending(template.scope, template.id)
			dropped += uint64(len(sets))
		}
	}
	return dropped
}
