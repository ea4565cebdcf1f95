package session

import (
	"cmp"
	"time"

	"github.com/ioam-gateway/ioam-gateway/model"
	"github.com/ioam-gateway/ioam-gateway/southbound/internal/normalize"
)

// optionsKind is the kind of thing that an options record describes. The values are stored,
// so they must not change.
type optionsKind uint8

const (
	interfaceKind optionsKind = 1
	vrfKind       optionsKind = 2
	samplerKind   optionsKind = 3
)

// An optionsKey identifies the interface, VRF or sampler that an options record describes.
// The key does not include the session, because routers send options data and flows from
// different ports.
type optionsKey struct {
	kind   optionsKind
	domain uint32 // Observation Domain ID; set only for a sampler
	id     uint64
}

// An optionsRecord holds the values that options data gives for one optionsKey.
type optionsRecord struct {
	name         string // of an interface or a VRF
	description  string // of an interface
	samplingRate uint64 // of a sampler
}

// size returns the memory cost of r, in bytes.
func (r optionsRecord) size() int { return optionsRecordSize + len(r.name) + len(r.description) }

type optionsEntry struct {
	record   optionsRecord
	received time.Time
}

// An optionsCache holds the options records of one exporter.
type optionsCache struct {
	entries     map[optionsKey]optionsEntry
	size        int        // bytes
	lastSampler optionsKey // the sampler received last, whose rate is the exporter's sampling rate
	lastRefresh time.Time  // when RefreshOptions last wrote the records to the model
}

// all yields each record once. It yields lastSampler last, so that replaying the records in
// this order gives the exporter the same sampling rate.
func (c *optionsCache) all(yield func(optionsKey, optionsRecord) bool) {
	for key, entry := range c.entries {
		if key == c.lastSampler {
			continue
		}
		if !yield(key, entry.record) {
			return
		}
	}
	if entry, ok := c.entries[c.lastSampler]; ok {
		yield(c.lastSampler, entry.record)
	}
}

// UpdateOptions caches the interface, VRF and sampler that data describes, and writes them
// to batch. domain is the message's Observation Domain, which applies unless data names
// another. UpdateOptions skips what exceeds the limits, and then returns ErrOptionsRefused.
func (e *Exporter) UpdateOptions(domain uint32, data *normalize.OptionsData, batch *model.Batch) error {
	var refused error
	update := func(key optionsKey, record optionsRecord) {
		if err := e.cacheOptions(key, record); err != nil {
			refused = err
			return
		}
		writeOptions(batch, key, record)
	}

	if data.Interface.Valid {
		// The name and the description may arrive in separate records, so merge them.
		key := optionsKey{kind: interfaceKind, id: uint64(data.Interface.Value)}
		old := e.options.entries[key].record
		update(key, optionsRecord{
			name:        cmp.Or(data.InterfaceName, old.name),
			description: cmp.Or(data.InterfaceDescription, old.description),
		})
	}
	if data.VRF.Valid {
		key := optionsKey{kind: vrfKind, id: uint64(data.VRF.Value)}
		update(key, optionsRecord{name: data.VRFName})
	}
	if data.SamplingRate > 0 {
		key := optionsKey{kind: samplerKind, domain: domain, id: data.Sampler}
		if data.Domain.Valid {
			key.domain = data.Domain.Value
		}
		update(key, optionsRecord{samplingRate: data.SamplingRate})
	}
	return refused
}

// cacheOptions adds or replaces a record, or returns ErrOptionsRefused if there is no room.
func (e *Exporter) cacheOptions(key optionsKey, record optionsRecord) error {
	cache := &e.options
	limits := &e.table.limits

	growth := record.size()
	old, exists := cache.entries[key]
	if exists {
		growth -= old.record.size()
	}
	if cache.size+growth > limits.optionsPerExporter || !e.table.optionsBudget.reserve(growth, limits.optionsTotal) {
		return ErrOptionsRefused
	}

	if cache.entries == nil {
		cache.entries = map[optionsKey]optionsEntry{}
	}
	cache.entries[key] = optionsEntry{record: record, received: e.lastReceived}
	cache.size += growth
	if record != old.record {
		e.optionsDirty = true
	}
	if key.kind == samplerKind {
		cache.lastSampler = key
	}
	return nil
}

// RefreshOptions writes all cached options records to batch, at most once per interval.
// Without the refresh, the model's rows would expire before a router resends its options data.
func (e *Exporter) RefreshOptions(batch *model.Batch, interval time.Duration) {
	cache := &e.options
	if len(cache.entries) == 0 || e.lastReceived.Sub(cache.lastRefresh).Abs() < interval {
		return
	}
	cache.lastRefresh = e.lastReceived
	for key, record := range cache.all {
		writeOptions(batch, key, record)
	}
}

// writeOptions writes one options record to the model.
func writeOptions(batch *model.Batch, key optionsKey, record optionsRecord) {
	switch key.kind {
	case interfaceKind:
		batch.SetInterfaceName(uint32(key.id), record.name, record.description)
	case vrfKind:
		batch.SetVRFName(uint32(key.id), record.name)
	case samplerKind:
		batch.SetSampler(key.domain, key.id, record.samplingRate)
	}
}

// expireOptions removes the records that were last received before cutoff.
func (e *Exporter) expireOptions(cutoff time.Time) {
	for key, entry := range e.options.entries {
		if entry.received.Before(cutoff) {
			size := entry.record.size()
			delete(e.options.entries, key)
			e.options.size -= size
			e.table.optionsBudget.release(size)
			e.optionsDirty = true
		}
	}
}
