// Package treejson writes the whole tree as one JSON document.
package treejson

import (
	"encoding/json"
	"slices"

	"github.com/ioam-gateway/ioam-gateway/internal/tree"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/match"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
)

// A jsonNode is a leaf, an object or a list in a JSON document.
type jsonNode struct {
	value   json.RawMessage
	members map[string]*jsonNode
	entries []*jsonNode
}

func (n *jsonNode) member(name string) *jsonNode {
	if n.members == nil {
		n.members = map[string]*jsonNode{}
	}
	if n.members[name] == nil {
		n.members[name] = new(jsonNode)
	}
	return n.members[name]
}

// MarshalJSON implements json.Marshaler.
func (n *jsonNode) MarshalJSON() ([]byte, error) {
	switch {
	case n.value != nil:
		return n.value, nil
	case n.entries != nil:
		return json.Marshal(n.entries)
	}
	return json.Marshal(n.members)
}

// Marshal returns the whole tree as RFC 7951 JSON, in a fixed order.
func Marshal(t *tree.Tree) ([]byte, error) {
	rows, _ := t.Snapshot(match.Everything())
	slices.SortFunc(rows, schema.CompareRows)

	top := &jsonNode{members: map[string]*jsonNode{}}
	entries := map[schema.RowID]*jsonNode{}
	for _, row := range rows {
		n, steps := top, row.List.Steps
		if parent := row.List.Parent; parent != nil {
			n, steps = entries[row.ParentID()], steps[len(parent.Steps):]
		} else {
			n, steps = n.member(schema.Module+":"+steps[0].Name), steps[1:]
		}
		for _, step := range steps {
			n = n.member(step.Name)
		}
		if len(row.Keys) > 0 {
			n.entries = append(n.entries, new(jsonNode))
			n = n.entries[len(n.entries)-1]
		}
		entries[row.ID()] = n
		for _, leaf := range row.List.Leaves {
			if value, ok := leaf.Read(row); ok {
				at := n
				for _, name := range leaf.Path {
					at = at.member(name)
				}
				at.value = leaf.AppendRFC7951(nil, value)
			}
		}
	}
	return json.Marshal(top)
}
