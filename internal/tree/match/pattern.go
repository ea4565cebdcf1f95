// Package match compiles gNMI paths into patterns that select rows and leaves.
package match

import (
	"errors"
	"slices"
	"strings"

	"github.com/openconfig/gnmi/proto/gnmi"

	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
)

// ErrBadKey means that a key's value cannot be of the key's type.
var ErrBadKey = errors.New("bad key")

// A Pattern is a compiled path. Patterns can be joined with append.
type Pattern []Selection

// A Selection is some leaves of the rows of one list that have certain keys.
type Selection struct {
	List   *schema.List
	Leaves schema.LeafSet
	keys   []keyFilter
}

// Compile resolves a gNMI path against the schema. The path selects every leaf
// at or below it. "*" stands for one element or any key value, "..." for any
// number of elements, and keys that are left out match all.
func Compile(path []*gnmi.PathElem) (Pattern, error) { return CompileDepth(path, 0) }

// CompileDepth is like Compile, but selects only leaves that are at most depth
// elements below the path, unless depth is 0. The pattern may then be empty.
func CompileDepth(path []*gnmi.PathElem, depth int) (Pattern, error) {
	// A run of "..." means no more than one, and would make match slow.
	path = slices.CompactFunc(slices.Clone(path), func(a, b *gnmi.PathElem) bool {
		return a.GetName() == "..." && b.GetName() == "..."
	})
	var (
		pattern Pattern
		badKey  error
		known   bool
	)
	for _, list := range schema.Lists() {
		for _, leaf := range list.Leaves {
			match(path, leaf.Steps, 0, nil, func(wanted []wantedKey, below int) {
				keys, err := compileKeys(list, wanted)
				if err != nil {
					badKey = err
					return
				}
				if known = true; depth == 0 || below <= depth {
					pattern = pattern.with(leaf, keys)
				}
			})
		}
	}
	switch {
	case known:
		return pattern, nil
	case badKey != nil:
		return nil, badKey
	}
	return nil, schema.UnknownPath(path)
}

// Everything selects the whole tree.
func Everything() Pattern {
	var pattern Pattern
	for _, list := range schema.Lists() {
		pattern = append(pattern, Selection{List: list, Leaves: list.AllLeaves()})
	}
	return pattern
}

// match calls found for each way in which path matches the start of steps, with
// the number of steps that are left.
// firstKey is the index, in List.Keys, of the first key in steps.
func match(path []*gnmi.PathElem, steps []schema.Step, firstKey int, wanted []wantedKey, found func([]wantedKey, int)) {
	if len(path) == 0 {
		found(wanted, len(steps))
		return
	}
	elem := path[0]
	if elem.GetName() == "..." && len(elem.GetKey()) == 0 {
		match(path[1:], steps, firstKey, wanted, found)
		if len(steps) > 0 {
			match(path, steps[1:], firstKey+len(steps[0].Keys), wanted, found)
		}
		return
	}
	if len(steps) == 0 {
		return
	}
	if name := strings.TrimPrefix(elem.GetName(), schema.Module+":"); name != "*" && name != steps[0].Name {
		return
	}
	known := 0
	for i, key := range steps[0].Keys {
		value, ok := elem.GetKey()[key]
		if !ok {
			continue
		}
		known++
		if value != "*" {
			wanted = append(slices.Clip(wanted), wantedKey{firstKey + i, value})
		}
	}
	if known == len(elem.GetKey()) {
		match(path[1:], steps[1:], firstKey+len(steps[0].Keys), wanted, found)
	}
}

// with adds a leaf to the selection that has these keys, making it if need be.
func (p Pattern) with(leaf *schema.Leaf, keys []keyFilter) Pattern {
	for i := range p {
		if p[i].List == leaf.List && slices.Equal(p[i].keys, keys) {
			p[i].Leaves |= 1 << leaf.Index
			return p
		}
	}
	return append(p, Selection{List: leaf.List, Leaves: 1 << leaf.Index, keys: keys})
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

// Filter returns the pattern with only the leaves that keep accepts.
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

func (p Pattern) Covers(list *schema.List) bool {
	return slices.ContainsFunc(p, func(s Selection) bool { return s.List == list })
}

// Matches reports whether a row has the selection's list and keys.
func (s *Selection) Matches(id *schema.Identity) bool {
	if id.List != s.List {
		return false
	}
	for i := range s.keys {
		if !s.keys[i].matches(id) {
			return false
		}
	}
	return true
}

// Where returns the selection narrowed to the rows whose key i has a value.
func (s Selection) Where(i int, value string) (Selection, error) {
	keys, err := compileKeys(s.List, []wantedKey{{i, value}})
	s.keys = slices.Concat(s.keys, keys)
	return s, err
}

// Contains is like Matches, but a prefix key also matches the prefixes inside
// it, as it does in a policy.
func (s *Selection) Contains(id *schema.Identity) bool {
	if id.List != s.List {
		return false
	}
	for i := range s.keys {
		if !s.keys[i].contains(id) {
			return false
		}
	}
	return true
}
