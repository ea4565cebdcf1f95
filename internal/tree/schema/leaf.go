package schema

import (
	"maps"
	"slices"
	"strings"
)

// A Kind is the type of a leaf's values.
type Kind uint8

// The kinds of leaf. Strings is a leaf-list. The generated structs hold the kinds before Enum by pointer, and
// Leaf.address relies on that order.
const (
	Uint Kind = iota
	Int
	Bool
	String
	Enum
	Strings
)

// A Leaf describes one leaf of a list's rows.
type Leaf struct {
	List *List
	// Index is the leaf's index in List.Leaves.
	Index int
	// Path is the path from the list entry to the leaf, and Name is Path joined by "/".
	Path []string
	Name string

	Kind Kind
	// Bits is the width of a Uint or an Int, and 0 for other kinds.
	Bits int
	// Type is the name of the YANG type, such as "ip-prefix" or "timestamp".
	Type    string
	Units   string
	Counter bool
	// Config is true for configuration and false for state.
	Config      bool
	Description string

	// Steps is the path from the root to the leaf.
	Steps []Step

	// fieldIndex locates the leaf's field in the row's struct, as in reflect.Value.FieldByIndex.
	fieldIndex []int
	// offsets holds, for each element of fieldIndex, the offset of that field in its struct.
	offsets   []uintptr
	enumNames map[int64]string
}

// EnumNames returns the sorted names of an Enum's values.
func (l *Leaf) EnumNames() []string { return slices.Sorted(maps.Values(l.enumNames)) }

// Sibling returns the leaf with that name in the same container, or nil if there is none.
func (l *Leaf) Sibling(name string) *Leaf {
	return l.List.Leaf(strings.TrimSuffix(l.Name, l.Path[len(l.Path)-1]) + name)
}

// Label returns the Prometheus label name of a key leaf. A key called "name", "id" or "index" takes the name of its
// list, so that an exporter has the label "exporter" in every list, and an interface's index has "interface".
func (l *Leaf) Label() string {
	name := l.Name
	if name == "name" || name == "id" || name == "index" {
		name = l.List.Steps[len(l.List.Steps)-1].Name
	}
	return strings.ReplaceAll(name, "-", "_")
}

// ListKey returns the list key that is stored in the same field as the leaf, or nil if there is none.
func (l *Leaf) ListKey() *Leaf {
	for _, key := range l.List.Keys {
		if key.List == l.List && slices.Equal(key.fieldIndex, l.fieldIndex) {
			return key
		}
	}
	return nil
}

// A Value holds the value of a leaf, in the field named after the leaf's Kind. An Enum's name is in String.
type Value struct {
	Uint    uint64
	Int     int64
	Bool    bool
	String  string
	Strings []string
}

// Equal reports whether two values of one leaf are equal.
func (v Value) Equal(w Value) bool {
	return v.Uint == w.Uint && v.Int == w.Int && v.Bool == w.Bool && v.String == w.String &&
		slices.Equal(v.Strings, w.Strings)
}
