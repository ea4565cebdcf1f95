// Package candidate edits a copy of the configuration with the operations of gNMI Set.
package candidate

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/openconfig/gnmi/proto/gnmi"

	"github.com/ioam-gateway/ioam-gateway/internal/tree"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/match"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
)

// Reasons to refuse a change of configuration.
var (
	ErrInvalid  = errors.New("invalid")
	ErrReadOnly = errors.New("read-only")
	ErrTryAgain = errors.New("try again")
)

func invalid(format string, args ...any) error {
	return fmt.Errorf("%w: "+format, append([]any{ErrInvalid}, args...)...)
}

// maxDraftRows bounds the work that one request can ask for.
const maxDraftRows = 20_000

// A Candidate is configuration that is being edited, with the operations of gNMI's Set
// (Section 3.4). It checks names and types against the schema. After an error it
// must be thrown away.
type Candidate struct{ rows map[schema.RowID]*schema.Row }

// New returns a draft that takes over the values of edits.
func New(edits []tree.Edit) *Candidate {
	d := &Candidate{rows: map[schema.RowID]*schema.Row{}}
	for _, e := range edits {
		d.rows[e.ID()] = &schema.Row{Identity: e.Identity, Value: e.Value}
	}
	return d
}

// Rows returns the rows, each after the one that encloses it.
func (d *Candidate) Rows() []*schema.Row {
	return slices.SortedFunc(maps.Values(d.rows), schema.CompareRows)
}

// Delete removes what a path selects, wildcards included. There may be nothing.
func (d *Candidate) Delete(path []*gnmi.PathElem) error {
	pattern, err := match.Compile(path)
	if err != nil {
		return err
	}
	isConfig := func(l *schema.Leaf) bool { return l.Config }
	if pattern = pattern.Filter(isConfig); len(pattern) == 0 {
		return invalid("the path is state, not configuration")
	}
	if len(pattern.Filter(func(l *schema.Leaf) bool { return l.ListKey() == nil })) == 0 {
		return invalid("a key cannot be deleted; delete its list entry")
	}
	// Only a path that covers a whole entry deletes it. Such a path covers the
	// entries inside it too, so none is left without its parent.
	whole := match.Everything().Filter(isConfig)
	for key, row := range d.rows {
		selected := pattern.Leaves(row.Identity)
		if selected == whole.Leaves(row.Identity) {
			delete(d.rows, key)
			continue
		}
		for leaf := range selected.In(row.List) {
			if leaf.ListKey() == nil {
				leaf.Write(row, nil)
			}
		}
	}
	return nil
}

// Replace makes value all that there is at a path.
func (d *Candidate) Replace(path []*gnmi.PathElem, value json.RawMessage) error {
	at, err := d.walk(path)
	if err != nil {
		return err
	}
	var members map[string]json.RawMessage
	if at.isEntry() && json.Unmarshal(value, &members) == nil && len(members) == 0 {
		return invalid("a list entry cannot be replaced by nothing; delete it")
	}
	if at.node.Leaf == nil {
		if err := d.Delete(path); err != nil {
			return err
		}
	}
	return d.Update(path, value)
}

// Update merges value into what is at a path, and creates what is missing.
func (d *Candidate) Update(path []*gnmi.PathElem, value json.RawMessage) error {
	at, err := d.walk(path)
	switch {
	case err != nil:
		return err
	case !json.Valid(value):
		return invalid("the value is not JSON")
	}
	return d.merge(at, bytes.TrimSpace(value))
}

// A place is a node of the schema, with the row that it is in.
type place struct {
	node *schema.Node
	row  *schema.Row // nil above all lists
}

// isEntry tells an entry of a list from the list as a whole.
func (p place) isEntry() bool { return p.row != nil && p.node.List == p.row.List }

// walk follows a path with no wildcards, and creates the entries on it.
func (d *Candidate) walk(path []*gnmi.PathElem) (at place, err error) {
	at.node = schema.Root()
	for i, elem := range path {
		if name := elem.GetName(); name == "*" || name == "..." {
			return at, invalid("only a delete can have wildcards")
		}
		if at.node, err = at.node.Child(elem.GetName()); err != nil {
			return at, err
		}
		if !at.node.Config {
			// A name that is not in the schema is the worse fault.
			if _, err := match.Compile(path); errors.Is(err, schema.ErrUnknownPath) {
				return at, err
			}
			return at, invalid("%s is state, which is read-only", at.node.Name)
		}
		given := elem.GetKey()
		if len(given) == 0 && (len(at.node.Keys) == 0 || i == len(path)-1) {
			continue
		}
		keys := make([]string, len(at.node.Keys))
		for k, name := range at.node.Keys {
			keys[k] = given[name]
		}
		if len(given) != len(keys) || slices.Contains(keys, "") {
			return at, invalid("%s must have exactly the keys %q", at.node.Name, at.node.Keys)
		}
		if at, err = d.enter(at, keys); err != nil {
			return at, err
		}
	}
	return at, nil
}

// enter moves from a list to its entry with these keys, which it creates if need be.
func (d *Candidate) enter(at place, own []string) (place, error) {
	list := at.node.List
	var keys []string
	if at.row != nil {
		keys = slices.Clone(at.row.Keys)
	}
	values := make([]schema.Value, len(own))
	for i, text := range own {
		if text == "*" {
			return at, invalid("only a delete can have wildcards")
		}
		key := list.Keys[len(keys)]
		value, err := parseValue(key, text)
		if err != nil {
			return at, err
		}
		if values[i] = value; key.Kind == schema.Uint {
			text = string(key.AppendJSON(nil, value))
		}
		keys = append(keys, text)
	}
	id := list.Identify(keys...)
	row := d.rows[id.ID()]
	if row == nil {
		if len(d.rows) >= maxDraftRows {
			return at, invalid("the configuration would have more than %d list entries", maxDraftRows)
		}
		row = id.NewRow()
		for i := range values {
			list.Keys[len(keys)-len(own)+i].Write(row, &values[i])
		}
		d.rows[id.ID()] = row
	}
	return place{at.node, row}, nil
}
