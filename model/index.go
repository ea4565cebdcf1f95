package model

import (
	"hash/maphash"
	"iter"
	"math/bits"
	"math/rand/v2"
)

// An index is a hash table whose items hold their own keys. Beside a Go map it takes
// a third of the memory for a flow's key, lets the caller reuse a hash, and can start
// to fetch an item before it is needed. It probes linearly.
type index[K comparable, V any] struct {
	slots []slot[K, V] // a power of two, at most three quarters used
	len   int
}

// Below sparseSlots, an index is at most an eighth used. Interfaces, nodes and links are
// few but looked up for every record, and each further probe is a branch mispredicted.
const sparseSlots = 2048

type slot[K comparable, V any] struct {
	hash uint64
	item *item[K, V]
}

type item[K comparable, V any] struct {
	key   K
	value V
}

// find returns the item with a key, or nil.
func (x *index[K, V]) find(hash uint64, key *K) *item[K, V] {
	if x.len == 0 {
		return nil
	}
	mask := uint64(len(x.slots) - 1)
	for i := hash; ; i++ {
		if s := &x.slots[i&mask]; s.item == nil || s.hash == hash && s.item.key == *key {
			return s.item
		}
	}
}

// likely is find without reading any item, and so is very rarely wrong.
func (x *index[K, V]) likely(hash uint64) *item[K, V] {
	if x.len == 0 {
		return nil
	}
	mask := uint64(len(x.slots) - 1)
	for i := hash; ; i++ {
		if s := &x.slots[i&mask]; s.item == nil || s.hash == hash {
			return s.item
		}
	}
}

// home returns the slot at which a look-up starts, or nil.
func (x *index[K, V]) home(hash uint64) *slot[K, V] {
	if x.len == 0 {
		return nil
	}
	return &x.slots[hash&uint64(len(x.slots)-1)]
}

// add adds an item whose key the index does not have.
func (x *index[K, V]) add(hash uint64, it *item[K, V]) {
	if 4*(x.len+1) > 3*len(x.slots) || len(x.slots) < sparseSlots && 8*(x.len+1) > len(x.slots) {
		x.resize(max(8, 2*len(x.slots)))
	}
	x.place(slot[K, V]{hash, it})
	x.len++
}

func (x *index[K, V]) place(s slot[K, V]) {
	mask := uint64(len(x.slots) - 1)
	i := s.hash
	for x.slots[i&mask].item != nil {
		i++
	}
	x.slots[i&mask] = s
}

func (x *index[K, V]) resize(size int) {
	old := x.slots
	x.slots = make([]slot[K, V], size)
	for _, s := range old {
		if s.item != nil {
			x.place(s)
		}
	}
}

// remove removes an item that the index has.
func (x *index[K, V]) remove(hash uint64, it *item[K, V]) {
	mask := uint64(len(x.slots) - 1)
	gap := hash & mask
	for x.slots[gap].item != it {
		gap = (gap + 1) & mask
	}
	// Later slots move back into the gap, unless that would put them before their home.
	for i := (gap + 1) & mask; x.slots[i].item != nil; i = (i + 1) & mask {
		if (i-x.slots[i].hash)&mask >= (i-gap)&mask {
			x.slots[gap], gap = x.slots[i], i
		}
	}
	x.slots[gap] = slot[K, V]{}
	if x.len--; len(x.slots) > 8 && 32*x.len < len(x.slots) {
		x.resize(len(x.slots) / 2)
	}
}

func (x *index[K, V]) all() iter.Seq[slot[K, V]] {
	return func(yield func(slot[K, V]) bool) {
		for _, s := range x.slots {
			if s.item != nil && !yield(s) {
				return
			}
		}
	}
}

// removeFunc removes the items for which gone returns true. It asks once for each.
func (x *index[K, V]) removeFunc(gone func(*item[K, V]) bool) {
	var removed []slot[K, V]
	for s := range x.all() {
		if gone(s.item) {
			removed = append(removed, s)
		}
	}
	for _, s := range removed {
		x.remove(s.hash, s.item)
	}
}

// Hashes are seeded anew in each process, so that no exporter can choose keys that
// collide.
var (
	seed         = maphash.MakeSeed()
	saltA, saltB = rand.Uint64(), rand.Uint64()
)

func hashOf[K comparable](key K) uint64 { return maphash.Comparable(seed, key) }

// mix hashes two words, as wyhash does. It is for the keys of every record, where
// hashOf would cost several times as much.
func mix(a, b uint64) uint64 {
	hi, lo := bits.Mul64(a^saltA, b^saltB)
	return hi ^ lo
}
