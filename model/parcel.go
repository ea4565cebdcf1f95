package model

import (
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"slices"
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
	"github.com/ioam-gateway/ioam-gateway/internal/wiring"
)

// SetPublisher has each window shared as it closes.
func (m *windows) SetPublisher(s wiring.RowPublisher) { m.sharing = &s }

func (m *windows) share(end time.Time, tables []windowed) {
	parcels := make([]wiring.EncodedRows, m.sharing.Partitions)
	w := wire{local: m.sharing.Name}
	for _, t := range tables {
		t.pack(&w, parcels)
	}
	m.sharing.Send(end, parcels, m.definitions())
}

func (m *windows) definitions() (views []config.View) {
	for _, v := range m.views {
		views = append(views, v.View)
	}
	return views
}

// Views returns the views in force.
func (m *windows) Views() []config.View {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.definitions()
}

// pack adds the drained entries to the parcels of their partitions.
func (t *table[K, S, G]) pack(w *wire, parcels []wiring.EncodedRows) {
	for _, entries := range t.inbox {
		for _, e := range entries {
			w.b = binary.AppendUvarint(w.b[:0], uint64(t.layout.tag))
			t.layout.key(&e.cell.key, w)
			// Multiplying spreads a checksum, which is linear, over any number of partitions.
			hash := uint64(crc32.ChecksumIEEE(w.b[w.rootStart:w.rootEnd])) * 0x9E3779B97F4A7C15 >> 32
			t.layout.stats(e.stats, w)
			p := &parcels[hash%uint64(len(parcels))]
			*p = append(binary.AppendUvarint(*p, uint64(len(w.b))), w.b...)
		}
	}
}

// Merge adds a parcel of the window that ends at end, which is the open window or an
// earlier one. The result is published when the open window closes. It returns how many
// entries it took, and how many were of tables that the model lacks. A damaged entry
// costs only itself, unless its length is what is damaged.
func (m *windows) Merge(end time.Time, p wiring.EncodedRows) (merged, skipped int, err error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	tables, span := m.allTables(), window{start: timestamp(end.Add(-m.config.Window)), end: timestamp(end)}
	w := wire{reading: true, names: &m.names}
	for len(p) > 0 {
		length, n := binary.Uvarint(p)
		if n <= 0 || length > uint64(len(p)-n) {
			return merged, skipped, fmt.Errorf("%w: an entry runs past the end", errDamagedRows)
		}
		w.b, w.failed, p = p[n:][:length], false, p[n:][length:]
		var tag tableTag
		wireNumber(&w, &tag)
		i := slices.IndexFunc(tables, func(t windowed) bool { return t.tag() == tag })
		if i >= 0 {
			tables[i].unpack(&w, span)
		}
		switch {
		case w.failed:
			err = fmt.Errorf("%w: an entry of table %d", errDamagedRows, tag&0xff)
		case i < 0:
			skipped++
		default:
			merged++
		}
	}
	return merged, skipped, err
}

func (t *table[K, S, G]) tag() tableTag { return t.layout.tag }

// A lastWindow lets a hub's row take more for the window that it describes.
type lastWindow[S, G any] struct {
	end   *uint64
	stats S
	// base is the row without that window.
	base G
}

// unpack merges one entry into its row. Whatever the order in which a row's entries
// come, its totals have them all, and its summaries those of the newest window.
func (t *table[K, S, G]) unpack(w *wire, span window) {
	var key K
	entry := &lastWindow[S, G]{end: span.end}
	t.layout.key(&key, w)
	if t.layout.stats(&entry.stats, w); w.failed {
		return
	}
	r, full := t.admit(key)
	if full {
		t.overflowed++
	}
	t.mark(r)
	v := &r.value
	if v.id == nil {
		v.id, v.leaves = t.create(r.key, span.start)
	}
	if t.lastWindows == nil {
		t.lastWindows = map[*row[K, S, G]]*lastWindow[S, G]{}
	}
	last := t.lastWindows[r]
	switch {
	case last == nil || *span.end > *last.end:
		entry.base, last, t.lastWindows[r] = v.leaves, entry, entry
	case *span.end == *last.end:
		t.merge(&last.stats, &entry.stats)
	default:
		base := &schema.Row{Identity: v.id, Value: last.base}
		last.base = t.advance(last.base, &entry.stats, span.end)
		undoStale(base, &schema.Row{Identity: v.id, Value: last.base}, *span.end)
	}
	v.leaves = t.advance(last.base, &last.stats, last.end)
}

// undoStale takes back what an older window has changed, other than counters and the
// summaries that had no newer samples. A container with a changed leaf is after's own,
// so before stays as it is.
func undoStale(before, after *schema.Row, end uint64) {
	updated, deleted := schema.Diff(before, after, after.List.AllLeaves())
	for leaf := range (updated | deleted).In(after.List) {
		keep := leaf.Counter
		if windowEnd := leaf.Sibling("window-end"); windowEnd != nil {
			shown, _ := windowEnd.Read(before)
			keep = keep || shown.Uint < end
		}
		if old, had := leaf.Read(before); !keep && had {
			leaf.Write(after, &old)
		} else if !keep {
			leaf.Write(after, nil)
		}
	}
}
