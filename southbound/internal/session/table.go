package session

import (
	"maps"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/config"
)

const (
	// tickInterval spares a large table from a very short window.
	tickInterval = 100 * time.Millisecond
	// sweepInterval is how often templates and options data are checked for age.
	sweepInterval = time.Minute
	// A table that is nearly full forgets the exporters that have been silent for
	// abandonedAfter.
	abandonedAfter = time.Hour
)

// A Table holds the state of every exporter, for any number of readers. It is
// safe for concurrent use, and readers wait for each other only over one address.
type Table struct {
	config config.Sessions
	limits limits

	templates, held, options pool

	mu        sync.RWMutex // taken before an exporter's, never after
	exporters map[netip.Addr]*Exporter
	// forgotten are the exporters that the store has yet to lose.
	forgotten     []netip.Addr
	ticked, swept time.Time
}

// NewTable returns an empty table.
func NewTable(settings config.Sessions) *Table {
	return &Table{config: settings, limits: defaultLimits, exporters: map[netip.Addr]*Exporter{}}
}

// Lock returns the state of an address that was heard from at now. The caller
// has it alone until it calls Unlock.
func (t *Table) Lock(now time.Time, addr netip.Addr) (*Exporter, error) {
	for {
		e := t.find(addr)
		if e == nil {
			return nil, ErrExporterRefused
		}
		if e.mu.Lock(); !e.gone {
			e.heard = now
			return e, nil
		}
		e.mu.Unlock()
	}
}

// find adds an exporter that is new. It returns nil if there is no room.
func (t *Table) find(addr netip.Addr) *Exporter {
	t.mu.RLock()
	e := t.exporters[addr]
	t.mu.RUnlock()
	if e != nil {
		return e
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	if e = t.exporters[addr]; e == nil && len(t.exporters) < t.limits.exporters {
		e = newExporter(t, addr)
		t.exporters[addr] = e
	}
	return e
}

func (t *Table) all() []*Exporter {
	t.mu.RLock()
	defer t.mu.RUnlock()
	return slices.Collect(maps.Values(t.exporters))
}

// Losses are what an exporter sent that will never be decoded.
type Losses struct {
	Address netip.Addr
	Heard   time.Time // when it was last heard from
	Sets    uint64    // that waited for a template in vain
	Records uint64    // that did not arrive
}

// Tick ends what is too old at now, and returns the losses that have become certain.
func (t *Table) Tick(now time.Time) []Losses {
	t.mu.Lock()
	tick := now.Sub(t.ticked).Abs() >= tickInterval
	sweep := now.Sub(t.swept).Abs() >= min(sweepInterval, t.config.TemplateLifetime/4)
	if tick {
		t.ticked = now
	}
	if tick && sweep {
		t.swept = now
	}
	t.mu.Unlock()
	if !tick {
		return nil
	}
	losses := t.settle(now.Add(-t.config.TemplateWait), now.Add(-reorderWait))
	if sweep {
		t.sweep(now)
	}
	return losses
}

// never is later than any message.
var never = time.Unix(1<<40, 0)

// Flush returns all the losses, as no more messages will come.
func (t *Table) Flush() []Losses { return t.settle(never, never) }

// settle gives up on the data that was held, and on the records that went
// missing, no later than the times given.
func (t *Table) settle(held, missing time.Time) (all []Losses) {
	for _, e := range t.all() {
		e.mu.Lock()
		l := Losses{Address: e.addr, Heard: e.heard, Sets: e.expireHeld(held), Records: e.settle(missing)}
		e.mu.Unlock()
		if l.Sets > 0 || l.Records > 0 {
			all = append(all, l)
		}
	}
	return all
}

func (t *Table) sweep(now time.Time) {
	all := t.all()
	crowded := len(all) >= t.limits.exporters ||
		t.templates.nearlyFull(t.limits.allTemplates) || t.options.nearlyFull(t.limits.allOptions)
	for _, e := range all {
		e.mu.Lock()
		cutoff := now.Add(-t.config.TemplateLifetime)
		if crowded && now.Sub(e.heard) >= abandonedAfter {
			cutoff = never
		}
		e.expire(cutoff)
		empty := e.isEmpty()
		e.mu.Unlock()
		if empty {
			t.forget(e)
		}
	}
}

// forget removes an exporter, if it is still empty.
func (t *Table) forget(e *Exporter) {
	t.mu.Lock()
	defer t.mu.Unlock()
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.gone || !e.isEmpty() {
		return
	}
	e.gone = true
	delete(t.exporters, e.addr)
	if !e.saved.IsZero() {
		t.forgotten = append(t.forgotten, e.addr)
	}
}
