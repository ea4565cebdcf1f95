package session

import (
	"math"
	"net/netip"
	"sync"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/ioam-gateway/ioam-gateway/southbound/ipfix"
)

// A Key tells the sessions of an exporter apart. A Transport Session and an
// Observation Domain are the scope of a template ID and of a sequence number
// (RFC 7011 sections 8 and 3.1).
type Key struct {
	Connection uint64 // 0 for UDP
	Domain     uint32
	Port       uint16
	Version    uint16
}

// anyPort returns the session whose templates serve every port.
func (k Key) anyPort() Key {
	if k.Connection == 0 {
		k.Port = 0
	}
	return k
}

// An Exporter is the state of one address. Its methods are for the caller that
// has locked it, and act at the time given to Lock.
type Exporter struct {
	table *Table
	addr  netip.Addr

	mu    sync.Mutex
	gone  bool // from the table
	heard time.Time

	datagram, connected *simplelru.LRU[Key, *session]
	latest              *session // saves a look-up for each set
	size                int      // of all sessions
	unsettled           map[*session]struct{}

	held  heldQueue
	facts facts

	// What the store lacks, and when it last had everything.
	templatesChanged, factsChanged bool
	saved                          time.Time
}

type session struct {
	key       Key
	templates *simplelru.LRU[uint16, *template]
	size      int
	used      time.Time

	sequence  sequence
	unsettled bool

	defined  ipfix.Header // of the last message with a template
	restored bool         // and not heard from since
	withdrew bool
}

func newExporter(t *Table, addr netip.Addr) *Exporter {
	return &Exporter{
		table: t, addr: addr,
		datagram: newLRU[Key, *session](), connected: newLRU[Key, *session](), unsettled: map[*session]struct{}{},
	}
}

// newLRU returns a cache that never evicts by itself: the limits decide that.
func newLRU[K comparable, V any]() *simplelru.LRU[K, V] {
	lru, _ := simplelru.NewLRU[K, V](math.MaxInt, nil) // fails only for a size below 1
	return lru
}

// Unlock ends the caller's use of e.
func (e *Exporter) Unlock() { e.mu.Unlock() }

func (e *Exporter) sessions(key Key) *simplelru.LRU[Key, *session] {
	if key.Connection == 0 {
		return e.datagram
	}
	return e.connected
}

// find returns a session, or nil, and marks it as used.
func (e *Exporter) find(key Key) *session {
	if e.latest == nil || e.latest.key != key {
		s, ok := e.sessions(key).Get(key)
		if !ok {
			return nil
		}
		e.latest = s
	}
	e.latest.used = e.heard
	return e.latest
}

// open is like find, but adds a session if there is room. The caller must trim.
func (e *Exporter) open(key Key) *session {
	s := e.find(key)
	if s == nil && e.table.templates.take(sessionSize, e.table.limits.allTemplates) {
		s = &session{key: key, templates: newLRU[uint16, *template](), size: sessionSize, used: e.heard}
		e.sessions(key).Add(key, s)
		e.latest, e.size = s, e.size+sessionSize
	}
	return s
}

// trim brings the exporter back within its limits, and spares the session in use.
// UDP sessions go first, as their templates will come again.
func (e *Exporter) trim(spare *session) (err error) {
	limits := &e.table.limits
	for e.size > limits.exporterTemplates || e.datagram.Len()+e.connected.Len() > limits.sessions {
		_, oldest, ok := e.datagram.GetOldest()
		if !ok || oldest == spare {
			_, oldest, ok = e.connected.GetOldest()
		}
		if !ok || oldest == spare {
			break
		}
		if oldest.templates.Len() > 0 {
			err = ErrSessionEvicted
		}
		e.remove(oldest)
	}
	return err
}

func (e *Exporter) remove(s *session) {
	e.sessions(s.key).Remove(s.key)
	delete(e.unsettled, s)
	e.latest, e.size = nil, e.size-s.size
	e.table.templates.give(s.size)
	e.templatesChanged = e.templatesChanged || s.key.Connection == 0 && s.templates.Len() > 0
}

// Disconnect ends the sessions of a connection.
func (e *Exporter) Disconnect(connection uint64) Losses {
	l := Losses{Address: e.addr, Heard: e.heard, Sets: e.dropConnection(connection)}
	for _, s := range e.connected.Values() {
		if s.key.Connection == connection {
			lost, _ := s.sequence.settle(never)
			l.Records += lost
			e.remove(s)
		}
	}
	return l
}

// expire forgets what has been neither sent nor used since cutoff. What came over
// a connection is sent only once, so it lasts while there is one.
func (e *Exporter) expire(cutoff time.Time) {
	for _, s := range e.datagram.Values() {
		for _, t := range s.templates.Values() {
			if t.used.Before(cutoff) {
				e.forget(s, t.plan.Template().ID())
			}
		}
		// One with no template is kept for its sequence numbers, while it is in use.
		if s.templates.Len() == 0 && (s.used.Before(cutoff) || e.heard.Sub(s.used) > abandonedAfter) {
			e.remove(s)
		}
	}
	if e.connected.Len() == 0 {
		e.expireFacts(cutoff)
	}
}

func (e *Exporter) isEmpty() bool {
	return e.size == 0 && e.held.size == 0 && len(e.facts.known) == 0
}
