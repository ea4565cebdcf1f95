package model

// A shard is one recorder's part of a table: what it has accumulated in the open
// window. Cells outlive the window, so that a known row costs no allocation of its
// own, and so that a flood of new keys cannot crowd it out.
type shard[K comparable, S any] struct {
	limit    int
	cells    index[K, cellState[S]]
	catchAll cell[K, S]

	dirty      []entry[K, S]
	spare      []S // allocated many at a time
	overflowed uint64
	oldest     int64 // no cell was last drained before this
}

type cell[K comparable, S any] = item[K, cellState[S]]

type cellState[S any] struct {
	stats   *S // nil until the open window has something
	drained int64
}

// An entry is a row's statistics for one window.
type entry[K comparable, S any] struct {
	cell  *cell[K, S]
	stats *S
}

// stats returns the statistics to update for a key.
func (s *shard[K, S]) stats(key K) *S { return s.cell(hashOf(key), &key).value.stats }

// cell returns a key's cell, with statistics. Past the cap, that of a new key is the
// catch-all. A key may come with different hashes: its cells are merged later.
func (s *shard[K, S]) cell(hash uint64, key *K) *cell[K, S] {
	c := s.cells.find(hash, key)
	if c == nil || c.value.stats == nil {
		return s.open(c, hash, key)
	}
	return c
}

// cellNamed is cell for a key with text that is built for each record. It makes the
// key, which allocates, only for a new row.
func (s *shard[K, S]) cellNamed(hash uint64, is func(*K) bool, newKey func() K) *cell[K, S] {
	switch c := s.cells.likely(hash); {
	case c != nil && is(&c.key):
		return s.open(c, hash, nil)
	case c == nil && s.cells.len >= s.limit:
		return s.open(nil, hash, nil)
	}
	key := newKey()
	return s.cell(hash, &key)
}

func (s *shard[K, S]) open(c *cell[K, S], hash uint64, key *K) *cell[K, S] {
	switch {
	case c != nil:
	case s.cells.len < s.limit:
		c = &cell[K, S]{key: *key}
		s.cells.add(hash, c)
	default:
		s.overflowed++
		c = &s.catchAll
	}
	if c.value.stats == nil {
		if len(s.spare) == 0 {
			s.spare = make([]S, min(1+len(s.dirty), 1024))
		}
		c.value.stats, s.spare = &s.spare[0], s.spare[1:]
		s.dirty = append(s.dirty, entry[K, S]{c, c.value.stats})
	}
	return c
}

// drain hands over the window's entries. It forgets cells that have had nothing
// since expiry.
func (s *shard[K, S]) drain(end, expiry int64) []entry[K, S] {
	entries := s.dirty
	for _, e := range entries {
		e.cell.value = cellState[S]{drained: end}
	}
	s.dirty, s.spare = make([]entry[K, S], 0, len(entries)), nil

	if s.oldest <= expiry {
		s.oldest = end
		s.cells.removeFunc(func(c *cell[K, S]) bool {
			if c.value.drained > expiry {
				s.oldest = min(s.oldest, c.value.drained)
			}
			return c.value.drained <= expiry
		})
	}
	return entries
}
