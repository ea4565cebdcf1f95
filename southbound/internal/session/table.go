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
	// minTickInterval limits how often Tick visits every exporter, which would be costly
	// with a large table and a very short window.
	minTickInterval = 100 * time.Millisecond
	// maxSweepInterval is the longest time between checks for expired templates and options
	// data. A short template lifetime shortens the interval.
	maxSweepInterval = time.Minute
	// abandonedAfter is the idle time after which a session without templates is removed.
	// If the table is nearly full, an exporter that is idle for this long is removed too.
	abandonedAfter = time.Hour
)

// farFuture is later than the arrival of any message. As a cutoff, it expires everything.
var farFuture = time.Unix(1<<40, 0)

// A Table holds the state of every exporter. It is safe for concurrent use. Each exporter
// has its own mutex, so goroutines block each other only when they use the same address.
type Table struct {
	config config.Sessions
	limits limits

	templateBudget budget
	pendingBudget  budget
	optionsBudget  budget

	mu        sync.RWMutex // lock before Exporter.mu, never after
	exporters map[netip.Addr]*Exporter
	removed   []netip.Addr // removed exporters that the Persister has yet to delete from the store
	lastTick  time.Time
	lastSweep time.Time
}

// NewTable returns an empty table.
func NewTable(settings config.Sessions) *Table {
	return &Table{config: settings, limits: defaultLimits, exporters: map[netip.Addr]*Exporter{}}
}

// Lock locks and returns the exporter with the given address, and records now as the time
// of its last message. The caller must call [Exporter.Unlock]. Lock adds an exporter that is
// new, or returns ErrExporterRefused if the table is full.
func (t *Table) Lock(now time.Time, addr netip.Addr) (*Exporter, error) {
	for {
		e := t.findOrAdd(addr)
		if e == nil {
			return nil, ErrExporterRefused
		}
		e.mu.Lock()
		if !e.removed {
			e.lastReceived = now
			return e, nil
		}
		// A sweep removed the exporter between the lookup and the lock.
		e.mu.Unlock()
	}
}

// findOrAdd returns the exporter with the given address, adding it if necessary. It returns
// nil if the exporter is new and the table is full.
func (t *Table) findOrAdd(addr netip.Addr) *Exporter {
	t.mu.RLock()
	e := t.exporters[addr]
	t.mu.RUnlock()
	if e != nil {
		return e
	}

	t.mu.Lock()
	defer t.mu.Unlock()
	e = t.exporters[addr] // another goroutine may have added it meanwhile
	if e == nil && len(t.exporters) < t.limits.exporters {
		e = newExporter(t, addr)
		t.exporters[addr] = e
	}
	return e
}

// snapshot returns the current exporters, so that the caller can visit them without holding
// the table's mutex.
func (t *Table) snapshot() []*Exporter {
	t.mu.RLock()
	defer t.mu.RUnlock()
	return slices.Collect(maps.Values(t.exporters))
}

// Losses counts what an exporter sent that will never be decoded.
type Losses struct {
	Address       netip.Addr
	LastReceived  time.Time // when the exporter's last message arrived
	UndecodedSets uint64    // data sets whose template did not arrive in time
	LostRecords   uint64    // records that sequence numbers show to be missing
}

// IsEmpty reports whether nothing was lost.
func (l Losses) IsEmpty() bool { return l.UndecodedSets == 0 && l.LostRecords == 0 }

// Tick expires the state that is too old at now, and returns the losses that have become
// certain since the last call.
func (t *Table) Tick(now time.Time) []Losses {
	tickDue, sweepDue := t.schedule(now)
	if !tickDue {
		return nil
	}
	losses := t.collectLosses(now.Add(-t.config.TemplateWait), now.Add(-reorderWait))
	if sweepDue {
		t.sweep(now)
	}
	return losses
}

// schedule reports whether a tick is due at now and whether that tick must also sweep, and
// restarts the interval of each one that is due. A clock that is set back counts as elapsed
// time, so that it does not suspend expiry.
func (t *Table) schedule(now time.Time) (tickDue, sweepDue bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if now.Sub(t.lastTick).Abs() < minTickInterval {
		return false, false
	}
	t.lastTick = now
	if now.Sub(t.lastSweep).Abs() < min(maxSweepInterval, t.config.TemplateLifetime/4) {
		return true, false
	}
	t.lastSweep = now
	return true, true
}

// Flush returns all remaining losses, without waiting for templates or late messages. Call
// it when no more messages will arrive.
func (t *Table) Flush() []Losses { return t.collectLosses(farFuture, farFuture) }

// collectLosses drops the pending sets that arrived no later than pendingCutoff, closes the
// sequence gaps that opened no later than gapCutoff, and returns the resulting losses.
func (t *Table) collectLosses(pendingCutoff, gapCutoff time.Time) []Losses {
	var all []Losses
	for _, e := range t.snapshot() {
		e.mu.Lock()
		losses := Losses{Address: e.addr, LastReceived: e.lastReceived}
		losses.UndecodedSets = e.expirePending(pendingCutoff)
		losses.LostRecords = e.collectLostRecords(gapCutoff)
		e.mu.Unlock()
		if !losses.IsEmpty() {
			all = append(all, losses)
		}
	}
	return all
}

// sweep expires old templates and options data, and removes the exporters that have no
// state left. If the table is nearly full, sweep makes room by expiring the state of
// abandoned exporters early.
func (t *Table) sweep(now time.Time) {
	exporters := t.snapshot()
	nearlyFull := len(exporters) >= t.limits.exporters ||
		t.templateBudget.nearlyFull(t.limits.templatesTotal) ||
		t.optionsBudget.nearlyFull(t.limits.optionsTotal)
	for _, e := range exporters {
		e.mu.Lock()
		cutoff := now.Add(-t.config.TemplateLifetime)
		if nearlyFull && now.Sub(e.lastReceived) >= abandonedAfter {
			cutoff = farFuture
		}
		e.expire(cutoff)
		empty := e.isEmpty()
		e.mu.Unlock()
		if empty {
			t.removeIfEmpty(e)
		}
	}
}

// removeIfEmpty removes e from the table, unless e has state. The lock order forces the
// caller to unlock e first, so a message may have arrived since the caller's own check.
func (t *Table) removeIfEmpty(e *Exporter) {
	t.mu.Lock()
	defer t.mu.Unlock()
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.removed || !e.isEmpty() {
		return
	}
	e.removed = true
	delete(t.exporters, e.addr)
	if !e.storedTime.IsZero() {
		t.removed = append(t.removed, e.addr)
	}
}

// takeRemoved returns the stored exporters that were removed since the last call.
func (t *Table) takeRemoved() []netip.Addr {
	t.mu.Lock()
	defer t.mu.Unlock()
	removed := t.removed
	t.removed = nil
	return removed
}
