package session

import (
	"context"
	"log/slog"
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/state"
	"github.com/ioam-gateway/ioam-gateway/southbound/internal/normalize"
)

// saveInterval puts a change on disk within 2 s, and makes one write of many changes.
const saveInterval = time.Second

// A Persister copies a table's templates and options data to a store and back.
// Readers only mark what has changed, so they never wait for the disk.
type Persister struct {
	table *Table
	store *state.Store
	log   *slog.Logger

	unwritten map[[2]string]state.Change // by bucket and key
	failing   bool
}

// NewPersister returns a keeper, which serves one goroutine at a time.
func NewPersister(table *Table, store *state.Store, log *slog.Logger) *Persister {
	return &Persister{table: table, store: store, log: log, unwritten: map[[2]string]state.Change{}}
}

// Restore fills the table, before any message, with what has not expired at now.
// A value that cannot be used costs only itself.
func (k *Persister) Restore(now time.Time, config *normalize.Config) error {
	err := k.restore(now, templatesBucket, func(e *Exporter, r *reader) error { return e.decodeTemplates(r, config) })
	if err != nil {
		return err
	}
	return k.restore(now, optionsBucket, (*Exporter).decodeFacts)
}

func (k *Persister) restore(now time.Time, bucket string, decode func(*Exporter, *reader) error) error {
	return k.store.Read(bucket, func(key string, value []byte) error {
		r := &reader{rest: value}
		heard := r.time()
		if now.Sub(heard) >= k.table.config.TemplateLifetime {
			k.change(bucket, key, nil)
		} else if err := k.table.restore(key, heard, func(e *Exporter) error { return decode(e, r) }); err != nil {
			k.log.Warn("dropping stored state", "bucket", bucket, "exporter", key, "error", err)
			k.change(bucket, key, nil)
		}
		return nil
	})
}

func (t *Table) restore(address string, heard time.Time, decode func(*Exporter) error) error {
	addr, err := netip.ParseAddr(address)
	if err != nil {
		return err
	}
	e, err := t.Lock(heard, addr)
	if err != nil {
		return err
	}
	defer e.Unlock()
	err = decode(e)
	e.templatesChanged, e.factsChanged = false, false
	if e.saved.IsZero() || heard.Before(e.saved) {
		e.saved = heard
	}
	return err
}

// Run saves until ctx ends. The last save is the caller's, once its readers have stopped.
func (k *Persister) Run(ctx context.Context) error {
	ticker := time.NewTicker(saveInterval)
	defer ticker.Stop()
	for {
		select {
		case <-ticker.C:
			k.Save()
		case <-ctx.Done():
			return nil
		}
	}
}

// Save writes what has changed. A write that fails is logged, and tried again by
// the next call: a full disk must not stop the gateway.
func (k *Persister) Save() {
	k.collect()
	err := k.store.Write(slices.Collect(maps.Values(k.unwritten))...)
	switch {
	case err != nil && !k.failing:
		k.log.Warn("cannot store templates and options data; trying again each second", "error", err)
	case err == nil && k.failing:
		k.log.Info("templates and options data are stored again")
	}
	if k.failing = err != nil; !k.failing {
		clear(k.unwritten)
	}
}

func (k *Persister) collect() {
	t := k.table
	t.mu.Lock()
	forgotten := t.forgotten
	t.forgotten = nil
	t.mu.Unlock()
	for _, addr := range forgotten {
		k.change(templatesBucket, addr.String(), nil)
		k.change(optionsBucket, addr.String(), nil)
	}
	for _, e := range t.all() {
		e.mu.Lock()
		k.collectFrom(e)
		e.mu.Unlock()
	}
}

func (k *Persister) collectFrom(e *Exporter) {
	if e.gone || e.saved.IsZero() && !e.templatesChanged && !e.factsChanged {
		return
	}
	// A value has its age in it, so it is renewed even if nothing else has changed.
	renew := e.heard.Sub(e.saved) >= min(time.Hour, k.table.config.TemplateLifetime/4)
	if renew || e.templatesChanged {
		k.change(templatesBucket, e.addr.String(), e.encodeTemplates())
	}
	if renew || e.factsChanged {
		k.change(optionsBucket, e.addr.String(), e.encodeFacts())
	}
	if e.templatesChanged, e.factsChanged = false, false; renew {
		e.saved = e.heard
	}
}

func (k *Persister) change(bucket, key string, value []byte) {
	k.unwritten[[2]string{bucket, key}] = state.Change{Bucket: bucket, Key: key, Value: value}
}
