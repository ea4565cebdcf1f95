// Package treejson encodes the whole tree as one JSON document.
package treejson

import (
	"encoding/json"
	"slices"

	"github.com/ioam-gateway/ioam-gateway/internal/tree"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/match"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
)

// Marshal returns the whole tree as RFC 7951 JSON, in a deterministic order.
func Marshal(t *tree.Tree) ([]byte, error) {
	rows, _ := t.Snapshot(match.Everything())
	slices.SortFunc(rows, schema.CompareRows) // parents first

	root := &node{members: map[string]*node{}}
	objects := map[schema.RowID]*node{}
	for _, row := range rows {
		var n *node
		steps := row.List.Steps
		if parent := row.List.Parent; parent != nil {
			n = objects[row.ParentID()]
			steps = steps[len(parent.Steps):]
		} else {
			// A top-level name is qualified by its module (RFC 7951 section 4).
			n = root.member(schema.Module + ":" + steps[0].Name)
			steps = steps[1:]
		}
		for _, step := range steps {
			n = n.member(step.Name)
		}
		if len(row.Keys) > 0 {
			n = n.addEntry()
		}
		n.addLeaves(row)
		objects[row.ID()] = n
	}
	return json.Marshal(root)
}

// A node is a value in the JSON document. At most one of its fields is set.
type node struct {
	value   json.RawMessage  // of a leaf
	members map[string]*node // of an object
	entries []*node          // of an array
}

// member returns the member of an object with that name, and creates the member if it is missing.
func (n *node) member(name string) *node {
	if n.members == nil {
		n.members = map[string]*node{}
	}
	if n.members[name] == nil {
		n.members[name] = new(node)
	}
	return n.members[name]
}

// addEntry appends an empty entry to an array, and returns the entry.
func (n *node) addEntry() *node {
	entry := new(node)
	n.entries = append(n.entries, entry)
	return entry
}

// addLeaves adds to an object each leaf that is set in row.
func (n *node) addLeaves(row *schema.Row) {
	for _, leaf := range row.List.Leaves {
		value, ok := leaf.Read(row)
		if !ok {
			continue
		}
		target := n
		for _, name := range leaf.Path {
			target = target.member(name)
		}
		target.value = leaf.AppendRFC7951(nil, value)
	}
}

// MarshalJSON implements json.Marshaler.
func (n *node) MarshalJSON() ([]byte, error) {
	switch {
	case n.value != nil:
		return n.value, nil
	case n.entries != nil:
		return json.Marshal(n.entries)
	}
	return json.Marshal(n.members)
}
