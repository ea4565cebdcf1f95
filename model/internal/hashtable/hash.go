package hashtable

import (
	"hash/maphash"
	"math/bits"
	"math/rand/v2"
)

// Each process picks its own seeds, so that no exporter can choose keys that collide.
var (
	seed  = maphash.MakeSeed()
	saltA = rand.Uint64()
	saltB = rand.Uint64()
)

// Hash returns the hash of any comparable key.
func Hash[K comparable](key K) uint64 { return maphash.Comparable(seed, key) }

// HashString returns the hash of s.
func HashString(s string) uint64 { return maphash.String(seed, s) }

// HashBytes returns the hash of b.
func HashBytes(b []byte) uint64 { return maphash.Bytes(seed, b) }

// Mix hashes two words with one multiplication, as wyhash does. Use it for keys that are
// hashed for every record, where Hash would cost several times as much.
func Mix(a, b uint64) uint64 {
	hi, lo := bits.Mul64(a^saltA, b^saltB)
	return hi ^ lo
}
