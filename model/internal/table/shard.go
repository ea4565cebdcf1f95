package table

import "github.com/ioam-gateway/ioam-gateway/model/internal/hashtable"

// maxSlab caps how many statistics a shard allocates at once.
const maxSlab = 1024

// A Shard is one recorder's part of a table: the statistics that the recorder has
// accumulated in the open window. Cells outlive the window, so that a known row costs no
// allocation of its own, and so that a flood of new keys cannot crowd it out.
type Shard[K comparable, S any] struct {
	limit    int
	cells    hashtable.Table[K, CellState[S]]
	catchAll Cell[K, S] // not in cells

	entries    []entry[K, S] // one for each cell that has statistics
	slab       []S           // allocated, and not yet given to a cell
	overflowed uint64        // how many updates went to catchAll in the open window
	oldest     int64         // a lower bound on the cells' drained times, to skip needless scans
}

// A Cell is a key in a shard, with its statistics.
type Cell[K comparable, S any] = hashtable.Item[K, CellState[S]]

// CellState is the value of a Cell.
type CellState[S any] struct {
	// Stats is nil until the cell is updated in the open window.
	Stats *S
	// drained is the end of the last window in which the cell was updated.
	drained int64
}

// An entry is one cell's statistics for one window.
type entry[K comparable, S any] struct {
	cell  *Cell[K, S]
	stats *S
}

// Stats returns the statistics to update for key. It is Cell with a general-purpose hash,
// for keys that are not looked up for every record.
func (s *Shard[K, S]) Stats(key K) *S { return s.Cell(hashtable.Hash(key), &key).Value.Stats }

// Cell returns the cell to update for key, whose Stats are never nil. If the key is new
// and the shard is full, that is the catch-all. The same key may be passed with different
// hashes: it then has several cells, which are combined when the window closes.
func (s *Shard[K, S]) Cell(hash uint64, key *K) *Cell[K, S] {
	c := s.cells.Find(hash, key)
	if c == nil || c.Value.Stats == nil {
		return s.activate(c, hash, key)
	}
	return c
}

// CellFunc is like Cell, for a key that would need an allocation, such as a string that is
// built for each record. It compares keys with matches, and calls newKey only for a new
// cell or after a hash collision.
func (s *Shard[K, S]) CellFunc(hash uint64, matches func(*K) bool, newKey func() K) *Cell[K, S] {
	switch c := s.cells.FindHash(hash); {
	case c != nil && matches(&c.Key):
		return s.activate(c, hash, nil)
	case c == nil && s.cells.Len() >= s.limit:
		return s.activate(nil, hash, nil)
	}
	key := newKey()
	return s.Cell(hash, &key)
}

// activate makes sure that c has statistics for the open window, and returns it. If c is
// nil, activate uses a new cell for key or, if the shard is full, the catch-all.
func (s *Shard[K, S]) activate(c *Cell[K, S], hash uint64, key *K) *Cell[K, S] {
	switch {
	case c != nil:
	case s.cells.Len() < s.limit:
		c = &Cell[K, S]{Key: *key}
		s.cells.Add(hash, c)
	default:
		s.overflowed++
		c = &s.catchAll
	}
	if c.Value.Stats == nil {
		if len(s.slab) == 0 {
			s.slab = make([]S, min(1+len(s.entries), maxSlab))
		}
		c.Value.Stats = &s.slab[0]
		s.slab = s.slab[1:]
		s.entries = append(s.entries, entry[K, S]{c, c.Value.Stats})
	}
	return c
}

// Peek returns the first cell with this hash, or nil, and changes nothing. The cell may
// have no statistics and, after a hash collision, another key.
func (s *Shard[K, S]) Peek(hash uint64) *Cell[K, S] { return s.cells.FindHash(hash) }

// FirstSlot returns the memory that a lookup of hash reads first, or nil, for prefetching.
func (s *Shard[K, S]) FirstSlot(hash uint64) *hashtable.Slot[K, CellState[S]] {
	return s.cells.FirstSlot(hash)
}

// IsCatchAll reports whether c is the shard's catch-all.
func (s *Shard[K, S]) IsCatchAll(c *Cell[K, S]) bool { return c == &s.catchAll }

// Overflowed reports whether any update has gone to the catch-all in the open window.
func (s *Shard[K, S]) Overflowed() bool { return s.overflowed > 0 }

// Len returns the number of cells, without the catch-all.
func (s *Shard[K, S]) Len() int { return s.cells.Len() }

// drain takes the entries of the window that ends at end, and the number of updates that
// went to the catch-all. It deletes the cells that have been idle since cutoff.
func (s *Shard[K, S]) drain(end, cutoff int64) (entries []entry[K, S], overflowed uint64) {
	entries = s.entries
	overflowed = s.overflowed
	for _, e := range entries {
		e.cell.Value = CellState[S]{drained: end}
	}
	s.entries = make([]entry[K, S], 0, len(entries))
	s.slab = nil
	s.overflowed = 0
	s.expire(end, cutoff)
	return entries, overflowed
}

func (s *Shard[K, S]) expire(end, cutoff int64) {
	if s.oldest > cutoff {
		return
	}
	s.oldest = end
	s.cells.RemoveFunc(func(c *Cell[K, S]) bool {
		if c.Value.drained <= cutoff {
			return true
		}
		s.oldest = min(s.oldest, c.Value.drained)
		return false
	})
}
