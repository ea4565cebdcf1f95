// Package hashtable provides the hash table and the hash functions of the per-record path.
//
// Compared with a Go map, a Table takes a third of the memory for a flow's key, lets the
// caller reuse a hash, and lets the caller prefetch an item before it is needed.
package hashtable

const (
	// minSlots is the size of the smallest table that has any slots.
	minSlots = 8
	// A table with fewer than sparseSlots slots is kept at most an eighth full. Interfaces,
	// nodes and links are few but are looked up for every record, and each extra probe is
	// a mispredicted branch.
	sparseSlots = 2048
	// A table shrinks when it has more than maxSlotsPerItem slots for each item.
	maxSlotsPerItem = 32
)

// A Table is a hash table with open addressing and linear probing. The caller allocates
// the items and computes their hashes. The zero Table is empty and ready to use. A Table
// is not safe for concurrent use.
type Table[K comparable, V any] struct {
	slots []Slot[K, V] // the length is a power of two; at most three quarters are used
	len   int
}

// An Item is a key with its value. It never moves, so pointers to it stay valid.
type Item[K comparable, V any] struct {
	Key   K
	Value V
}

// A Slot is one position in a Table. Callers use only its address, to prefetch it.
type Slot[K comparable, V any] struct {
	hash uint64
	item *Item[K, V] // nil in a free slot
}

// Len returns the number of items.
func (t *Table[K, V]) Len() int { return t.len }

// Find returns the item with this hash and key, or nil.
func (t *Table[K, V]) Find(hash uint64, key *K) *Item[K, V] {
	if t.len == 0 {
		return nil
	}
	mask := uint64(len(t.slots) - 1)
	for i := hash; ; i++ {
		if s := &t.slots[i&mask]; s.item == nil || s.hash == hash && s.item.Key == *key {
			return s.item
		}
	}
}

// FindHash returns the first item with this hash, or nil. It compares no keys, and so
// reads no item's memory. In the rare case of a collision, the item has another key.
func (t *Table[K, V]) FindHash(hash uint64) *Item[K, V] {
	if t.len == 0 {
		return nil
	}
	mask := uint64(len(t.slots) - 1)
	for i := hash; ; i++ {
		if s := &t.slots[i&mask]; s.item == nil || s.hash == hash {
			return s.item
		}
	}
}

// FirstSlot returns the slot at which a lookup of hash starts, or nil if t is empty.
func (t *Table[K, V]) FirstSlot(hash uint64) *Slot[K, V] {
	if t.len == 0 {
		return nil
	}
	return &t.slots[hash&uint64(len(t.slots)-1)]
}

// Add inserts an item. The table must not already hold its key under this hash.
func (t *Table[K, V]) Add(hash uint64, item *Item[K, V]) {
	if t.len >= t.capacity() {
		t.resize(max(minSlots, 2*len(t.slots)))
	}
	t.insert(Slot[K, V]{hash, item})
	t.len++
}

// capacity returns how many items the table can hold before it must grow.
func (t *Table[K, V]) capacity() int {
	if len(t.slots) < sparseSlots {
		return len(t.slots) / 8
	}
	return len(t.slots) / 4 * 3
}

// insert stores s in the first free slot of its probe sequence.
func (t *Table[K, V]) insert(s Slot[K, V]) {
	mask := uint64(len(t.slots) - 1)
	i := s.hash
	for t.slots[i&mask].item != nil {
		i++
	}
	t.slots[i&mask] = s
}

func (t *Table[K, V]) resize(size int) {
	old := t.slots
	t.slots = make([]Slot[K, V], size)
	for _, s := range old {
		if s.item != nil {
			t.insert(s)
		}
	}
}

// Remove deletes an item, which must be in the table under this hash.
func (t *Table[K, V]) Remove(hash uint64, item *Item[K, V]) {
	mask := uint64(len(t.slots) - 1)
	gap := hash & mask
	for t.slots[gap].item != item {
		gap = (gap + 1) & mask
	}
	// Shift later slots back into the gap, so that no tombstone is needed. A slot stays
	// if moving would put it before the start of its probe sequence.
	for i := (gap + 1) & mask; t.slots[i].item != nil; i = (i + 1) & mask {
		if (i-t.slots[i].hash)&mask >= (i-gap)&mask {
			t.slots[gap] = t.slots[i]
			gap = i
		}
	}
	t.slots[gap] = Slot[K, V]{}
	t.len--
	if len(t.slots) > minSlots && len(t.slots) > maxSlotsPerItem*t.len {
		t.resize(len(t.slots) / 2)
	}
}

// RemoveFunc calls remove once for each item, and deletes those for which it returns true.
func (t *Table[K, V]) RemoveFunc(remove func(*Item[K, V]) bool) {
	// Remove moves slots, so it cannot run during the scan.
	var removed []Slot[K, V]
	for _, s := range t.slots {
		if s.item != nil && remove(s.item) {
			removed = append(removed, s)
		}
	}
	for _, s := range removed {
		t.Remove(s.hash, s.item)
	}
}
