package session

import (
	"bytes"
	"container/list"
	"time"

	"github.com/ioam-gateway/ioam-gateway/southbound/ipfix"
)

// Held is a data set that waits for its template.
type Held struct {
	Key     Key
	Arrived time.Time
	Header  ipfix.Header
	Set     ipfix.Set
}

func (h *Held) size() int { return heldSize + len(h.Set.Body) }

// awaited is the template that a set waits for.
type awaited struct {
	key Key
	id  uint16
}

// heldQueue has an exporter's sets in order of arrival.
type heldQueue struct {
	order      list.List // of *Held
	byTemplate map[awaited][]*list.Element
	size       int
}

// Hold keeps a copy of a set until Release or its time is up. It returns how many
// sets were dropped, which may be this one, with ErrHeldFull if for want of room.
func (e *Exporter) Hold(key Key, header ipfix.Header, set ipfix.Set) (dropped uint64, err error) {
	// After a withdrawal, the next template with this ID is likely to be another one.
	if s := e.find(key); e.table.config.TemplateWait == 0 || s != nil && s.withdrew {
		return 1, nil
	}
	q, h, limits := &e.held, &Held{Key: key, Arrived: e.heard, Header: header, Set: set}, &e.table.limits
	for q.size+h.size() > limits.exporterHeld || !e.table.held.take(h.size(), limits.allHeld) {
		if dropped, err = dropped+1, ErrHeldFull; q.size == 0 {
			return dropped, err
		}
		e.dropOldest()
	}
	h.Set.Body = bytes.Clone(set.Body)
	if q.byTemplate == nil {
		q.byTemplate = map[awaited][]*list.Element{}
	}
	a := awaited{e.scope(key), set.ID}
	q.byTemplate[a] = append(q.byTemplate[a], q.order.PushBack(h))
	q.size += h.size()
	return dropped, err
}

// Release returns the sets that wait for a template, oldest first, and forgets them.
func (e *Exporter) Release(key Key, id uint16) (sets []*Held) {
	a := awaited{e.scope(key), id}
	for _, element := range e.held.byTemplate[a] {
		sets = append(sets, e.unqueue(element))
	}
	delete(e.held.byTemplate, a)
	return sets
}

func heldIn(element *list.Element) *Held {
	h, _ := element.Value.(*Held)
	return h
}

func (e *Exporter) unqueue(element *list.Element) *Held {
	h := heldIn(element)
	e.held.order.Remove(element)
	e.held.size -= h.size()
	e.table.held.give(h.size())
	return h
}

func (e *Exporter) dropOldest() {
	h := e.unqueue(e.held.order.Front())
	a := awaited{e.scope(h.Key), h.Set.ID}
	if waiting := e.held.byTemplate[a]; len(waiting) > 1 {
		waiting[0], e.held.byTemplate[a] = nil, waiting[1:]
	} else {
		delete(e.held.byTemplate, a)
	}
}

// expireHeld drops the sets that arrived no later than cutoff, and counts them.
func (e *Exporter) expireHeld(cutoff time.Time) (dropped uint64) {
	for ; e.held.size > 0 && !heldIn(e.held.order.Front()).Arrived.After(cutoff); dropped++ {
		e.dropOldest()
	}
	if e.held.size == 0 {
		e.held.byTemplate = nil // a map does not shrink
	}
	return dropped
}

// dropConnection drops the sets of a connection, and counts them.
func (e *Exporter) dropConnection(connection uint64) (dropped uint64) {
	for a := range e.held.byTemplate {
		if a.key.Connection == connection {
			dropped += uint64(len(e.Release(a.key, a.id)))
		}
	}
	return dropped
}
