package session

import (
	"context"
	"log/slog"
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/state"
	"github.com/ioam-gateway/ioam-gateway/internal/varint"
	"github.com/ioam-gateway/ioam-gateway/southbound/internal/normalize"
)

const (
	// saveInterval is short enough to put a change on disk within 2 s, and long enough to
	// combine many changes into one write.
	saveInterval = time.Second
	// maxRenewInterval is how far a stored time of last message may fall behind before the
	// value is rewritten. A short template lifetime shortens the interval.
	maxRenewInterval = time.Hour
)

// A Persister saves a table's templates and options data to a store, and restores them.
// The goroutines that decode messages only set dirty flags, so they never wait for the disk.
// A Persister is not safe for concurrent use.
type Persister struct {
	table *Table
	store *state.Store
	log   *slog.Logger

	unwritten map[storeKey]state.Change // the last queued change of each key
	failing   bool                      // the last write failed
}

type storeKey struct{ bucket, key string }

// NewPersister returns a persister that saves table to store.
func NewPersister(table *Table, store *state.Store, log *slog.Logger) *Persister {
	return &Persister{table: table, store: store, log: log, unwritten: map[storeKey]state.Change{}}
}

// A decodeFunc decodes the body of a stored value into an exporter.
type decodeFunc func(*Exporter, *varint.Reader) error

// Restore loads the stored state that has not expired at now into the table. Call it before
// the first message. A value that cannot be used is logged and deleted, and does not affect
// the other values.
func (p *Persister) Restore(now time.Time, config *normalize.Config) error {
	decodeTemplates := func(e *Exporter, r *varint.Reader) error { return e.decodeTemplates(r, config) }
	if err := p.restoreBucket(now, templatesBucket, decodeTemplates); err != nil {
		return err
	}
	return p.restoreBucket(now, optionsBucket, (*Exporter).decodeOptions)
}

// restoreBucket restores each value of a bucket, and queues the deletion of the values that
// have expired or cannot be used.
func (p *Persister) restoreBucket(now time.Time, bucket string, decode decodeFunc) error {
	return p.store.Read(bucket, func(address string, value []byte) error {
		r := varint.NewReader(value)
		lastReceived := readLastReceived(r)
		if now.Sub(lastReceived) >= p.table.config.TemplateLifetime {
			p.queueDelete(bucket, address)
			return nil
		}
		if err := p.restoreValue(address, lastReceived, r, decode); err != nil {
			p.log.Warn("dropping stored state", "bucket", bucket, "exporter", address, "error", err)
			p.queueDelete(bucket, address)
		}
		return nil
	})
}

// restoreValue decodes the rest of r into the exporter with the given address.
func (p *Persister) restoreValue(address string, lastReceived time.Time, r *varint.Reader, decode decodeFunc) error {
	addr, err := netip.ParseAddr(address)
	if err != nil {
		return err
	}
	e, err := p.table.Lock(lastReceived, addr)
	if err != nil {
		return err
	}
	defer e.Unlock()

	err = decode(e, r)
	// Decoding sets the dirty flags, but this state came from the store.
	e.templatesDirty = false
	e.optionsDirty = false
	// The older of the exporter's two values decides when both are renewed.
	if e.storedTime.IsZero() || lastReceived.Before(e.storedTime) {
		e.storedTime = lastReceived
	}
	return err
}

// Run calls Save every saveInterval until ctx is done. The caller must call Save a last
// time, after message decoding has stopped.
func (p *Persister) Run(ctx context.Context) error {
	ticker := time.NewTicker(saveInterval)
	defer ticker.Stop()
	for {
		select {
		case <-ticker.C:
			p.Save()
		case <-ctx.Done():
			return nil
		}
	}
}

// Save writes the changes since the last successful save. If the write fails, Save logs the
// error and the next call retries: a full disk must not stop the gateway.
func (p *Persister) Save() {
	p.queueChanges()
	if err := p.store.Write(slices.Collect(maps.Values(p.unwritten))...); err != nil {
		if !p.failing {
			p.log.Warn("cannot store templates and options data; trying again each second", "error", err)
		}
		p.failing = true
		return
	}
	if p.failing {
		p.log.Info("templates and options data are stored again")
	}
	p.failing = false
	clear(p.unwritten)
}

// queueChanges queues the writes that bring the store up to date with the table. Deletions
// come first, so that the new state of an exporter that has returned replaces them.
func (p *Persister) queueChanges() {
	for _, addr := range p.table.takeRemoved() {
		p.queueDelete(templatesBucket, addr.String())
		p.queueDelete(optionsBucket, addr.String())
	}
	for _, e := range p.table.snapshot() {
		p.queueChangesOf(e)
	}
}

// queueChangesOf locks e, and queues those of its values that are dirty or due for renewal.
func (p *Persister) queueChangesOf(e *Exporter) {
	e.mu.Lock()
	defer e.mu.Unlock()
	nothingToStore := e.storedTime.IsZero() && !e.templatesDirty && !e.optionsDirty
	if e.removed || nothingToStore {
		return
	}

	// Restore expires a value by the time that the value holds, so renew the values of an
	// active exporter even if nothing else has changed.
	renew := e.lastReceived.Sub(e.storedTime) >= min(maxRenewInterval, p.table.config.TemplateLifetime/4)
	if renew || e.templatesDirty {
		p.queue(templatesBucket, e.addr.String(), e.encodeTemplates())
	}
	if renew || e.optionsDirty {
		p.queue(optionsBucket, e.addr.String(), e.encodeOptions())
	}
	e.templatesDirty = false
	e.optionsDirty = false
	if renew {
		e.storedTime = e.lastReceived
	}
}

// queue sets a key in the next write, replacing any queued change of that key. A nil value
// deletes the key.
func (p *Persister) queue(bucket, key string, value []byte) {
	p.unwritten[storeKey{bucket, key}] = state.Change{Bucket: bucket, Key: key, Value: value}
}

// queueDelete deletes a key in the next write.
func (p *Persister) queueDelete(bucket, key string) { p.queue(bucket, key, nil) }
