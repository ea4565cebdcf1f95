package model

// A shard is one recorder's part of a table: what it has accumulated in the
// open window. Cells outlive the window, so that a known row costs no
// allocation, and so that a flood of new keys cannot crowd it out.
type shard[K comparable, S any] struct {
	limit int
	other K

	cells      map[K]*cell[K, S]
	dirty      []*cell[K, S]
	overflowed uint64
	oldest     int64 // no cell was last drained before this
}

// An entry is a row's statistics for one window.
type entry[K comparable, S any] struct {
	key   K
	stats S
}

type cell[K comparable, S any] struct {
	entry[K, S]
	drained int64
	dirty   bool
}

// entry returns the entry to update for a key. Past the cap, that of a new key
// is the catch-all's.
func (s *shard[K, S]) entry(key K) *entry[K, S] {
	c := s.cells[key]
	if c == nil {
		c = s.add(key)
	}
	if !c.dirty {
		c.dirty = true
		s.dirty = append(s.dirty, c)
	}
	return &c.entry
}

func (s *shard[K, S]) add(key K) *cell[K, S] {
	if catchAll := s.cells[s.other]; key != s.other && full(len(s.cells), catchAll != nil, s.limit) {
		s.overflowed++
		if catchAll != nil {
			return catchAll
		}
		key = s.other
	}
	c := &cell[K, S]{entry: entry[K, S]{key: key}}
	s.cells[key] = c
	return c
}

// full reports whether a table has reached its cap, which the catch-all row does
// not count towards.
func full(rows int, hasCatchAll bool, limit int) bool {
	if hasCatchAll {
		rows--
	}
	return rows >= limit
}

// drain returns the window's entries and empties their cells. It forgets cells
// that have had nothing since expiry.
func (s *shard[K, S]) drain(end, expiry int64) []entry[K, S] {
	entries := make([]entry[K, S], len(s.dirty))
	for i, c := range s.dirty {
		entries[i] = c.entry
		*c = cell[K, S]{entry: entry[K, S]{key: c.key}, drained: end}
	}
	clear(s.dirty)
	s.dirty = s.dirty[:0]

	if s.oldest <= expiry {
		s.oldest = end
		for key, c := range s.cells {
			if c.drained <= expiry {
				delete(s.cells, key)
			} else {
				s.oldest = min(s.oldest, c.drained)
			}
		}
	}
	return entries
}
