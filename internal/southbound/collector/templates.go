package collector

import (
	"math"
	"net/netip"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/ioam-gateway/ioam-gateway/internal/southbound/ipfix"
	"github.com/ioam-gateway/ioam-gateway/internal/southbound/normalize"
)

// budget caps the memory of templates, in bytes. Counting bytes caps exporters,
// sessions, templates and fields at once.
type budget struct {
	session  int // past it, a session loses its least recently used template
	exporter int // past it, an address loses its least recently used session
	total    int // past it, new templates are refused
}

// defaultBudget gives a session some 400 templates of 50 fields, and an address
// some 1,200 sessions with one such template each.
var defaultBudget = budget{session: 1 << 20, exporter: 4 << 20, total: 256 << 20}

// What each part takes, in bytes, rounded up.
const (
	exporterSize = 640
	sessionSize  = 768
	templateSize = 896
	fieldSize    = 32
)

// A full store makes room by forgetting the exporters that have been silent for
// abandonedAfter. It looks for them at most once in sweepInterval.
const (
	abandonedAfter = time.Hour
	sweepInterval  = time.Minute
)

// sessionKey is the scope of a template ID: a Transport Session and an
// Observation Domain (RFC 7011 section 8).
type sessionKey struct {
	from   netip.AddrPort
	domain uint32
}

// templateStore holds the plan of every template. An exporter makes room only
// among its own, so no exporter can evict another's.
type templateStore struct {
	budget    budget
	exporters map[netip.Addr]*exporter
	size      int
	swept     time.Time
}

type exporter struct {
	sessions *simplelru.LRU[sessionKey, *sessionPlans]
	size     int
	lastUsed time.Time
}

type sessionPlans struct {
	plans *simplelru.LRU[uint16, *normalize.Plan]
	size  int
}

func newTemplateStore(b budget) *templateStore {
	return &templateStore{budget: b, exporters: map[netip.Addr]*exporter{}}
}

// newLRU returns a cache that never evicts by itself: the budget decides that.
func newLRU[K comparable, V any]() *simplelru.LRU[K, V] {
	lru, _ := simplelru.NewLRU[K, V](math.MaxInt, nil) // fails only for a size below 1
	return lru
}

func sizeOf(t *ipfix.Template) int { return templateSize + fieldSize*len(t.Fields) }

// find returns an exporter and its session, each nil if unknown, and marks
// them as used.
func (ts *templateStore) find(now time.Time, key sessionKey) (*exporter, *sessionPlans) {
	e := ts.exporters[key.from.Addr()]
	if e == nil {
		return nil, nil
	}
	e.lastUsed = now
	s, _ := e.sessions.Get(key)
	return e, s
}

// anyPort returns the one session of an exporter that sends each message from a
// new port.
func (k sessionKey) anyPort() sessionKey {
	k.from = netip.AddrPortFrom(k.from.Addr(), 0)
	return k
}

// plan returns the plan of a template, or nil.
func (ts *templateStore) plan(now time.Time, key sessionKey, id uint16) *normalize.Plan {
	for _, key := range [...]sessionKey{key, key.anyPort()} {
		if _, s := ts.find(now, key); s != nil {
			if plan, ok := s.plans.Get(id); ok {
				return plan
			}
		}
	}
	return nil
}

// define makes a plan the meaning of its template's ID. It returns errEvicted if
// other templates had to go, and errStoreFull if this one was not kept.
func (ts *templateStore) define(now time.Time, key sessionKey, plan *normalize.Plan) error {
	t := plan.Template()
	if plan.ChangesPort() {
		ts.forget(now, key, t.ID) // it would hide the new one
		key = key.anyPort()
	}
	// The old layout goes even if the new one is refused: it would misread data.
	e, s := ts.forget(now, key, t.ID)

	need := sizeOf(t)
	if e == nil {
		need += exporterSize
	}
	if s == nil {
		need += sessionSize
	}
	if !ts.hasRoom(now, need) {
		return errStoreFull
	}
	if e == nil {
		e = &exporter{sessions: newLRU[sessionKey, *sessionPlans](), size: exporterSize, lastUsed: now}
		ts.exporters[key.from.Addr()] = e
		ts.size += exporterSize
	}
	if s == nil {
		s = &sessionPlans{plans: newLRU[uint16, *normalize.Plan]()}
		e.sessions.Add(key, s)
		ts.account(e, s, sessionSize)
	}
	s.plans.Add(t.ID, plan)
	ts.account(e, s, sizeOf(t))
	return ts.trim(e, s)
}

// forget removes a template, and returns what find does.
func (ts *templateStore) forget(now time.Time, key sessionKey, id uint16) (*exporter, *sessionPlans) {
	e, s := ts.find(now, key)
	if s != nil {
		if old, ok := s.plans.Peek(id); ok {
			s.plans.Remove(id)
			ts.account(e, s, -sizeOf(old.Template()))
		}
	}
	return e, s
}

// trim brings a session and its exporter back within budget. It spares the
// newest template.
func (ts *templateStore) trim(e *exporter, s *sessionPlans) (err error) {
	for s.size > ts.budget.session && s.plans.Len() > 1 {
		_, oldest, _ := s.plans.RemoveOldest()
		ts.account(e, s, -sizeOf(oldest.Template()))
		if !oldest.SingleUse() {
			err = errEvicted
		}
	}
	for e.size > ts.budget.exporter && e.sessions.Len() > 1 {
		_, oldest, _ := e.sessions.RemoveOldest()
		ts.account(e, oldest, -oldest.size)
		err = errEvicted
	}
	return err
}

func (ts *templateStore) account(e *exporter, s *sessionPlans, bytes int) {
	s.size += bytes
	e.size += bytes
	ts.size += bytes
}

// hasRoom reports whether the total allows need more bytes, if need be after
// forgetting abandoned exporters.
func (ts *templateStore) hasRoom(now time.Time, need int) bool {
	if ts.size+need > ts.budget.total && now.Sub(ts.swept) >= sweepInterval {
		ts.swept = now
		for addr, e := range ts.exporters {
			if now.Sub(e.lastUsed) >= abandonedAfter {
				delete(ts.exporters, addr)
				ts.size -= e.size
			}
		}
	}
	return ts.size+need <= ts.budget.total
}
