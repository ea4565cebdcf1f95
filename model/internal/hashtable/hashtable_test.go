package hashtable

import (
	"os"
	"testing"

	"pgregory.net/rapid"

	"github.com/ioam-gateway/ioam-gateway/internal/testenv"
)

func TestMain(m *testing.M) {
	testenv.Seed()
	os.Exit(m.Run())
}

// The hash is poor, so that keys collide and runs wrap around the end.
func TestTableAgreesWithAMap(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		hash := func(key int) uint64 { return uint64(-(key % 11)) }
		var table Table[int, bool]
		want := map[int]*Item[int, bool]{}
		for _, key := range rapid.SliceOfN(rapid.IntRange(0, 60), 100, 400).Draw(t, "keys") {
			switch {
			case key == 0:
				table.RemoveFunc(func(item *Item[int, bool]) bool {
					if item.Key%8 != 0 {
						delete(want, item.Key)
					}
					return item.Key%8 != 0
				})
			case want[key] != nil:
				table.Remove(hash(key), want[key])
				delete(want, key)
			default:
				want[key] = &Item[int, bool]{Key: key}
				table.Add(hash(key), want[key])
			}
			for k := range 61 {
				if table.Find(hash(k), &k) != want[k] || table.Len() != len(want) {
					t.Fatalf("key %d is wrong after toggling %d", k, key)
				}
			}
		}
	})
}
