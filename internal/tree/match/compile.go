package match

import (
	"slices"
	"strings"

	"github.com/openconfig/gnmi/proto/gnmi"

	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
)

// The wildcards of gNMI paths.
const (
	wildcard           = "*"   // one element, or any value of a key
	multiLevelWildcard = "..." // any number of elements
)

// unlimitedDepth is the depth that selects all leaves below a path.
const unlimitedDepth = 0

// Compile resolves a gNMI path against the schema. The pattern selects every leaf at or below the path. "*" matches
// one element or any key value, "..." matches any number of elements, and an omitted key matches any value.
//
// The error wraps ErrBadKey or schema.ErrUnknownPath.
func Compile(path []*gnmi.PathElem) (Pattern, error) { return CompileDepth(path, unlimitedDepth) }

// CompileDepth is like Compile, but selects only the leaves that are at most depth elements below the path, so the
// pattern may be empty. A depth of 0 sets no limit.
func CompileDepth(path []*gnmi.PathElem, depth int) (Pattern, error) {
	// Consecutive "..." match the same paths as a single one, and would make matchSteps slow.
	path = slices.CompactFunc(slices.Clone(path), func(a, b *gnmi.PathElem) bool {
		return a.GetName() == multiLevelWildcard && b.GetName() == multiLevelWildcard
	})
	var (
		pattern Pattern
		keyErr  error
		matched bool // some leaf matches, at any depth
	)
	for _, list := range schema.Lists() {
		for _, leaf := range list.Leaves {
			matchSteps(path, leaf.Steps, 0, nil, func(keys []pathKey, leafDepth int) {
				filters, err := compileKeys(list, keys)
				if err != nil {
					keyErr = err
					return
				}
				matched = true
				if depth == unlimitedDepth || leafDepth <= depth {
					pattern = pattern.add(leaf, filters)
				}
			})
		}
	}
	switch {
	case matched:
		return pattern, nil
	case keyErr != nil:
		return nil, keyErr
	}
	return nil, schema.UnknownPathError(path)
}

// A matchFunc receives one match: the key values that the path gives, and the number of steps below the path.
type matchFunc func(keys []pathKey, depth int)

// matchSteps calls found for each way in which path matches a prefix of steps. firstKey is the index in List.Keys of
// the first key in steps, and keys holds the key values of the elements that have already matched.
func matchSteps(path []*gnmi.PathElem, steps []schema.Step, firstKey int, keys []pathKey, found matchFunc) {
	if len(path) == 0 {
		found(keys, len(steps))
		return
	}
	elem := path[0]
	if elem.GetName() == multiLevelWildcard && len(elem.GetKey()) == 0 {
		// The wildcard either ends here or consumes one more step.
		matchSteps(path[1:], steps, firstKey, keys, found)
		if len(steps) > 0 {
			matchSteps(path, steps[1:], firstKey+len(steps[0].Keys), keys, found)
		}
		return
	}
	if len(steps) == 0 {
		return
	}
	step := steps[0]
	if name := strings.TrimPrefix(elem.GetName(), schema.Module+":"); name != wildcard && name != step.Name {
		return
	}
	knownKeys := 0
	for i, name := range step.Keys {
		value, ok := elem.GetKey()[name]
		if !ok {
			continue
		}
		knownKeys++
		if value != wildcard {
			// Clip forces a copy: other branches of the recursion share keys.
			keys = append(slices.Clip(keys), pathKey{index: firstKey + i, value: value})
		}
	}
	if knownKeys == len(elem.GetKey()) {
		matchSteps(path[1:], steps[1:], firstKey+len(step.Keys), keys, found)
	}
}

// add adds a leaf to the selection with these key filters, and appends that selection if it is missing.
func (p Pattern) add(leaf *schema.Leaf, filters []keyFilter) Pattern {
	for i := range p {
		if p[i].List == leaf.List && slices.Equal(p[i].filters, filters) {
			p[i].Leaves |= 1 << leaf.Index
			return p
		}
	}
	return append(p, Selection{List: leaf.List, Leaves: 1 << leaf.Index, filters: filters})
}
