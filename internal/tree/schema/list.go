package schema

import (
	"fmt"
	"reflect"

	"github.com/openconfig/ygot/ygot"
)

// A List describes one kind of row: a YANG list, or a top-level container, which has no keys and one row.
type List struct {
	// Index is the list's index in Lists.
	Index int
	// Name is the schema path, such as "/flows/flow".
	Name string
	// Parent is the enclosing list, or nil.
	Parent *List
	// Steps is the path from the root to an entry.
	Steps []Step
	// Keys holds the key leaves of the enclosing lists, outermost first, and then those of this list. A key leaf
	// of an enclosing list cannot be read from this list's rows: take its value from Identity.Keys.
	Keys        []*Leaf
	Leaves      []*Leaf
	Description string

	// goType is the type of Row.Value: a pointer to the generated struct. No two lists share one.
	goType reflect.Type
}

// A Step is one element of a schema path.
type Step struct {
	Name string
	// Keys holds the names of the keys, if the element is a list.
	Keys []string
}

var lists = buildLists()

// Lists returns all lists. A parent precedes its nested lists.
func Lists() []*List { return lists }

// ListOf returns the list whose rows have the type of value, which may be a nil pointer. It panics if there is no
// such list.
func ListOf(value ygot.GoStruct) *List {
	for _, list := range lists {
		if list.goType == reflect.TypeOf(value) {
			return list
		}
	}
	panic(fmt.Sprintf("tree: %T is not a row", value))
}

// Leaf returns the leaf at a path relative to an entry, such as "delay/state/mean", or nil if there is none.
func (l *List) Leaf(path string) *Leaf {
	for _, leaf := range l.Leaves {
		if leaf.Name == path {
			return leaf
		}
	}
	return nil
}
