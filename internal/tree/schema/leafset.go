package schema

import (
	"iter"
	"math/bits"
)

// A LeafSet is a set of one list's leaves: bit i stands for List.Leaves[i].
type LeafSet uint64

// MaxLeaves is the most leaves that a list can have: one for each bit of a LeafSet.
const MaxLeaves = 64

// In yields the leaves of list that are in the set, in order.
func (s LeafSet) In(list *List) iter.Seq[*Leaf] {
	return func(yield func(*Leaf) bool) {
		for rest := s; rest != 0; rest &= rest - 1 {
			if !yield(list.Leaves[bits.TrailingZeros64(uint64(rest))]) {
				return
			}
		}
	}
}

// AllLeaves returns the set of all the list's leaves.
func (l *List) AllLeaves() LeafSet { return 1<<len(l.Leaves) - 1 }
