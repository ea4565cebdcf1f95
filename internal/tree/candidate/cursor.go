package candidate

import (
	"errors"
	"slices"

	"github.com/openconfig/gnmi/proto/gnmi"

	"github.com/ioam-gateway/ioam-gateway/internal/tree/match"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
)

// maxRows caps the rows of a candidate, which bounds the work that one request can cause.
const maxRows = 20_000

// A cursor is a position in a candidate: a schema node, and the innermost list entry on the way to that node.
type cursor struct {
	node *schema.Node
	row  *schema.Row // nil outside all list entries
}

// isEntry reports whether the cursor is at one entry of a list, as opposed to the whole list or another node.
func (c cursor) isEntry() bool { return c.row != nil && c.node.List == c.row.List }

// walk follows a path that has no wildcards, and creates the missing list entries along it.
func (c *Candidate) walk(path []*gnmi.PathElem) (cursor, error) {
	at := cursor{node: schema.Root()}
	for i, elem := range path {
		if name := elem.GetName(); name == "*" || name == "..." {
			return cursor{}, invalidf("only a delete can have wildcards")
		}
		node, err := at.node.Child(elem.GetName())
		if err != nil {
			return cursor{}, err
		}
		if !node.Config {
			// If the rest of the path is not in the schema, report that instead: it is the more basic error.
			if _, err := match.Compile(path); errors.Is(err, schema.ErrUnknownPath) {
				return cursor{}, err
			}
			return cursor{}, invalidf("%s is state, which is read-only", node.Name)
		}
		at.node = node

		// Only the last element may name a list without keys.
		given := elem.GetKey()
		if len(given) == 0 && (len(node.Keys) == 0 || i == len(path)-1) {
			continue
		}
		keys := make([]string, len(node.Keys))
		for k, name := range node.Keys {
			keys[k] = given[name]
		}
		if len(given) != len(keys) || slices.Contains(keys, "") {
			return cursor{}, invalidf("%s must have exactly the keys %q", node.Name, node.Keys)
		}
		at, err = c.enter(at, keys)
		if err != nil {
			return cursor{}, err
		}
	}
	return at, nil
}

// enter moves a cursor from a list to one entry, and creates the entry if it is missing. ownKeys excludes the keys of
// enclosing lists.
func (c *Candidate) enter(at cursor, ownKeys []string) (cursor, error) {
	list := at.node.List
	var keys []string
	if at.row != nil {
		keys = slices.Clone(at.row.Keys)
	}
	keyLeaves := list.Keys[len(keys):]
	values := make([]schema.Value, len(ownKeys))
	for i, text := range ownKeys {
		if text == "*" {
			return cursor{}, invalidf("only a delete can have wildcards")
		}
		leaf := keyLeaves[i]
		value, err := parseValue(leaf, text)
		if err != nil {
			return cursor{}, err
		}
		if leaf.Kind == schema.Uint {
			text = string(leaf.AppendJSON(nil, value)) // the canonical form: "01" is "1"
		}
		values[i] = value
		keys = append(keys, text)
	}

	id := list.Identify(keys...)
	row := c.rows[id.ID()]
	if row == nil {
		if len(c.rows) >= maxRows {
			return cursor{}, invalidf("the configuration would have more than %d list entries", maxRows)
		}
		row = id.NewRow()
		for i := range values {
			keyLeaves[i].Write(row, &values[i])
		}
		c.rows[id.ID()] = row
	}
	return cursor{node: at.node, row: row}, nil
}
