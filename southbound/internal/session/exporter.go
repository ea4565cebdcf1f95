package session

import (
	"math"
	"net/netip"
	"sync"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/ioam-gateway/ioam-gateway/southbound/ipfix"
)

// A Key identifies one session of an exporter: a Transport Session and an Observation
// Domain, which together are the scope of a template ID and of a sequence number
// (RFC 7011 sections 8 and 3.1).
type Key struct {
	Connection uint64 // 0 for UDP
	Domain     uint32 // Observation Domain ID
	Port       uint16 // source port
	Version    uint16 // ipfix.Version or ipfix.NetFlowVersion
}

func (k Key) isUDP() bool { return k.Connection == 0 }

// anyPort returns the key of the session whose templates apply to every UDP source port.
// It returns the key of a connection unchanged.
func (k Key) anyPort() Key {
	if k.isUDP() {
		k.Port = 0
	}
	return k
}

// An Exporter holds the state of one source address. Call its methods only between
// [Table.Lock] and Unlock. They use the time given to Lock as the current time.
type Exporter struct {
	table *Table
	addr  netip.Addr

	mu           sync.Mutex
	removed      bool      // the exporter is no longer in the table
	lastReceived time.Time // the time given to the last Table.Lock

	udpSessions  *simplelru.LRU[Key, *session]
	connSessions *simplelru.LRU[Key, *session]
	lastSession  *session // caches the last result of findSession, to save a lookup for each set
	sessionsSize int      // bytes in all sessions, including their templates
	// lossChecks holds the sessions that the next tick must check for lost records: those
	// with a new message or an open gap.
	lossChecks map[*session]struct{}

	pending pendingQueue
	options optionsCache

	// The dirty flags mark changes that the Persister has not collected yet.
	templatesDirty bool
	optionsDirty   bool
	// storedTime is lastReceived as of the last save of both templates and options data.
	// It is zero if the exporter was never saved.
	storedTime time.Time
}

// A session holds the templates and the sequence number state of one Key.
type session struct {
	key       Key
	templates *simplelru.LRU[uint16, *cachedTemplate]
	size      int // bytes, including the templates
	lastUsed  time.Time

	loss         lossDetector
	inLossChecks bool // the session is in Exporter.lossChecks; saves a map write for each message

	templateHeader ipfix.Header // the header of the last message with a template
	restored       bool         // the session was loaded from the store, and has had no message since
	hasWithdrawn   bool         // the exporter has withdrawn a template in this session
}

func newExporter(table *Table, addr netip.Addr) *Exporter {
	return &Exporter{
		table:        table,
		addr:         addr,
		udpSessions:  newLRU[Key, *session](),
		connSessions: newLRU[Key, *session](),
		lossChecks:   map[*session]struct{}{},
	}
}

// newLRU returns a cache that tracks the order of use but never evicts. Its owner evicts,
// according to the limits.
func newLRU[K comparable, V any]() *simplelru.LRU[K, V] {
	lru, _ := simplelru.NewLRU[K, V](math.MaxInt, nil) // fails only for a size below 1
	return lru
}

// Unlock releases the lock that [Table.Lock] took.
func (e *Exporter) Unlock() { e.mu.Unlock() }

// sessionCache returns the cache that holds the sessions of key's transport.
func (e *Exporter) sessionCache(key Key) *simplelru.LRU[Key, *session] {
	if key.isUDP() {
		return e.udpSessions
	}
	return e.connSessions
}

// findSession returns the session with the given key and marks it as used. It returns nil
// if there is no such session.
func (e *Exporter) findSession(key Key) *session {
	if e.lastSession == nil || e.lastSession.key != key {
		s, ok := e.sessionCache(key).Get(key)
		if !ok {
			return nil
		}
		e.lastSession = s
	}
	e.lastSession.lastUsed = e.lastReceived
	return e.lastSession
}

// findOrAddSession is like findSession, but adds a missing session. It returns nil if the
// total for all exporters leaves no room. The new session may exceed the exporter's own
// limits, so the caller must call evictSessions.
func (e *Exporter) findOrAddSession(key Key) *session {
	if s := e.findSession(key); s != nil {
		return s
	}
	if !e.table.templateBudget.reserve(sessionSize, e.table.limits.templatesTotal) {
		return nil
	}
	s := &session{
		key:       key,
		templates: newLRU[uint16, *cachedTemplate](),
		size:      sessionSize,
		lastUsed:  e.lastReceived,
	}
	e.sessionCache(key).Add(key, s)
	e.lastSession = s
	e.sessionsSize += sessionSize
	return s
}

// evictSessions removes the least recently used sessions, other than keep, until the
// exporter is within its limits. It evicts UDP sessions first, because an exporter resends
// templates over UDP (RFC 7011 section 8.4). It returns ErrSessionEvicted if an evicted
// session had templates.
func (e *Exporter) evictSessions(keep *session) error {
	var err error
	for e.exceedsSessionLimits() {
		_, oldest, ok := e.udpSessions.GetOldest()
		if !ok || oldest == keep {
			_, oldest, ok = e.connSessions.GetOldest()
		}
		if !ok || oldest == keep {
			break
		}
		if oldest.templates.Len() > 0 {
			err = ErrSessionEvicted
		}
		e.removeSession(oldest)
	}
	return err
}

func (e *Exporter) exceedsSessionLimits() bool {
	limits := &e.table.limits
	return e.sessionsSize > limits.templatesPerExporter ||
		e.udpSessions.Len()+e.connSessions.Len() > limits.sessionsPerExporter
}

// removeSession removes s and its templates, and releases their memory.
func (e *Exporter) removeSession(s *session) {
	e.sessionCache(s.key).Remove(s.key)
	delete(e.lossChecks, s)
	e.lastSession = nil
	e.sessionsSize -= s.size
	e.table.templateBudget.release(s.size)
	if s.key.isUDP() && s.templates.Len() > 0 {
		e.templatesDirty = true
	}
}

// Disconnect removes the sessions and the pending sets of a closed connection, and returns
// the connection's remaining losses.
func (e *Exporter) Disconnect(connection uint64) Losses {
	losses := Losses{Address: e.addr, LastReceived: e.lastReceived}
	losses.UndecodedSets = e.dropPendingOf(connection)
	for _, s := range e.connSessions.Values() {
		if s.key.Connection == connection {
			lost, _ := s.loss.closeGaps(farFuture)
			losses.LostRecords += lost
			e.removeSession(s)
		}
	}
	return losses
}

// expire removes the UDP templates that were last used before cutoff, and the options data
// that was last received before cutoff. An exporter sends templates and options data only
// once over a connection, so a connection's templates never expire, and options data does not
// expire while the exporter has a connection.
func (e *Exporter) expire(cutoff time.Time) {
	for _, s := range e.udpSessions.Values() {
		for _, cached := range s.templates.Values() {
			if cached.lastUsed.Before(cutoff) {
				e.removeTemplate(s, cached.plan.Template().ID())
			}
		}
		// A session without templates still tracks sequence numbers, so keep it while in use.
		idle := s.lastUsed.Before(cutoff) || e.lastReceived.Sub(s.lastUsed) > abandonedAfter
		if idle && s.templates.Len() == 0 {
			e.removeSession(s)
		}
	}
	if e.connSessions.Len() == 0 {
		e.expireOptions(cutoff)
	}
}

// isEmpty reports whether the exporter has no sessions, pending sets or options data.
func (e *Exporter) isEmpty() bool {
	return e.sessionsSize == 0 && e.pending.size == 0 && len(e.options.entries) == 0
}
