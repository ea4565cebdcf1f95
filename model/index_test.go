package model

import (
	"testing"

	"pgregory.net/rapid"
)

// The hash is poor, so that keys collide and runs wrap around the end.
func TestIndexAgreesWithAMap(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		hash := func(key int) uint64 { return uint64(-(key % 11)) }
		var x index[int, bool]
		want := map[int]*item[int, bool]{}
		for _, key := range rapid.SliceOfN(rapid.IntRange(0, 60), 100, 400).Draw(t, "keys") {
			switch {
			case key == 0:
				x.removeFunc(func(it *item[int, bool]) bool {
					if it.key%8 != 0 {
						delete(want, it.key)
					}
					return it.key%8 != 0
				})
			case want[key] != nil:
				x.remove(hash(key), want[key])
				delete(want, key)
			default:
				want[key] = &item[int, bool]{key: key}
				x.add(hash(key), want[key])
			}
			for k := range 61 {
				if x.find(hash(k), &k) != want[k] || x.len != len(want) {
					t.Fatalf("key %d is wrong after toggling %d", k, key)
				}
			}
		}
	})
}
