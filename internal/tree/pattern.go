package tree

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/openconfig/gnmi/proto/gnmi"
)

// Errors of Compile.
var (
	// ErrUnknownPath means that a path names nothing in the schema.
	ErrUnknownPath = errors.New("not in the schema")
	// ErrBadKey means that a key's value cannot be of the key's type.
	ErrBadKey = errors.New("bad key")
)

// A Pattern is a compiled path. Patterns can be joined with append.
type Pattern []Selection

// A Selection is some leaves of the rows of one list that have certain keys.
type Selection struct {
	List   *List
	Leaves LeafSet
	keys   []keyFilter
}

// Compile resolves a gNMI path against the schema. The path selects every leaf
// at or below it. "*" stands for one element or any key value, "..." for any
// number of elements, and keys that are left out match all.
func Compile(path []*gnmi.PathElem) (Pattern, error) {
	// A run of "..." means no more than one, and would make match slow.
	path = slices.CompactFunc(slices.Clone(path), func(a, b *gnmi.PathElem) bool {
		return a.GetName() == "..." && b.GetName() == "..."
	})
	var (
		pattern Pattern
		badKey  error
	)
	for _, list := range lists {
		for _, leaf := range list.Leaves {
			steps := slices.Clone(list.Steps)
			for _, name := range leaf.Path {
				steps = append(steps, Step{Name: name})
			}
			match(path, steps, 0, nil, func(wanted []wantedKey) {
				keys, err := compileKeys(list, wanted)
				if err != nil {
					badKey = err
					return
				}
				pattern = pattern.with(leaf, keys)
			})
		}
	}
	switch {
	case len(pattern) > 0:
		return pattern, nil
	case badKey != nil:
		return nil, badKey
	}
	return nil, fmt.Errorf("%s is %w", describe(path), ErrUnknownPath)
}

// Everything selects the whole tree.
func Everything() Pattern {
	var pattern Pattern
	for _, list := range lists {
		pattern = append(pattern, Selection{List: list, Leaves: list.AllLeaves()})
	}
	return pattern
}

// match calls found for each way in which path matches the start of steps.
// firstKey is the index, in List.Keys, of the first key in steps.
func match(path []*gnmi.PathElem, steps []Step, firstKey int, wanted []wantedKey, found func([]wantedKey)) {
	if len(path) == 0 {
		found(wanted)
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
	if name := strings.TrimPrefix(elem.GetName(), Module+":"); name != "*" && name != steps[0].Name {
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
func (p Pattern) with(leaf *Leaf, keys []keyFilter) Pattern {
	for i := range p {
		if p[i].List == leaf.List && slices.Equal(p[i].keys, keys) {
			p[i].Leaves |= 1 << leaf.Index
			return p
		}
	}
	return append(p, Selection{List: leaf.List, Leaves: 1 << leaf.Index, keys: keys})
}

// Leaves returns the leaves that the pattern selects in a row.
func (p Pattern) Leaves(id *Identity) LeafSet {
	var set LeafSet
	for i := range p {
		if p[i].Matches(id) {
			set |= p[i].Leaves
		}
	}
	return set
}

func (p Pattern) covers(list *List) bool {
	return slices.ContainsFunc(p, func(s Selection) bool { return s.List == list })
}

// Matches reports whether a row has the selection's list and keys.
func (s *Selection) Matches(id *Identity) bool {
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

// Contains is like Matches, but a prefix key also matches the prefixes inside
// it, as it does in a policy.
func (s *Selection) Contains(id *Identity) bool {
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

// describe spells a path for an error message.
func describe(path []*gnmi.PathElem) string {
	var b strings.Builder
	for _, elem := range path {
		b.WriteString("/" + elem.GetName())
		var keys []string
		for name, value := range elem.GetKey() {
			keys = append(keys, "["+name+"="+value+"]")
		}
		slices.Sort(keys)
		b.WriteString(strings.Join(keys, ""))
	}
	return b.String()
}
