// Package match compiles gNMI paths into patterns that select rows and leaves.
package match

import (
	"slices"

	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
)

// A Pattern is a compiled path. Appending one pattern to another gives their union.
type Pattern []Selection

// Everything returns the pattern that selects the whole tree.
func Everything() Pattern {
	var pattern Pattern
	for _, list := range schema.Lists() {
		pattern = append(pattern, Selection{List: list, Leaves: list.AllLeaves()})
	}
	return pattern
}

// Leaves returns the leaves that the pattern selects in a row.
func (p Pattern) Leaves(id *schema.Identity) schema.LeafSet {
	var set schema.LeafSet
	for i := range p {
		if p[i].Matches(id) {
			set |= p[i].Leaves
		}
	}
	return set
}

// Filter returns a copy of the pattern with only the leaves for which keep returns true.
func (p Pattern) Filter(keep func(*schema.Leaf) bool) Pattern {
	var filtered Pattern
	for _, s := range p {
		for leaf := range s.Leaves.In(s.List) {
			if !keep(leaf) {
				s.Leaves &^= 1 << leaf.Index
			}
		}
		if s.Leaves != 0 {
			filtered = append(filtered, s)
		}
	}
	return filtered
}

// Covers reports whether the pattern can select rows of a list.
func (p Pattern) Covers(list *schema.List) bool {
	return slices.ContainsFunc(p, func(s Selection) bool { return s.List == list })
}

// A Selection selects a set of leaves in those rows of one list whose keys pass its filters.
type Selection struct {
	List    *schema.List
	Leaves  schema.LeafSet
	filters []keyFilter
}

// Matches reports whether a row is of the selection's list and has the selection's key values.
func (s *Selection) Matches(id *schema.Identity) bool {
	if id.List != s.List {
		return false
	}
	for i := range s.filters {
		if !s.filters[i].matches(id) {
			return false
		}
	}
	return true
}

// Contains is like Matches, but an IP prefix also matches the longer prefixes inside it. Policies select rows this way.
func (s *Selection) Contains(id *schema.Identity) bool {
	if id.List != s.List {
		return false
	}
	for i := range s.filters {
		if !s.filters[i].contains(id) {
			return false
		}
	}
	return true
}

// Where returns a copy of the selection, narrowed to the rows in which List.Keys[i] has this value.
func (s Selection) Where(i int, value string) (Selection, error) {
	filters, err := compileKeys(s.List, []pathKey{{index: i, value: value}})
	s.filters = slices.Concat(s.filters, filters)
	return s, err
}
