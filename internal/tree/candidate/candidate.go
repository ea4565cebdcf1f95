// Package candidate edits an uncommitted copy of the configuration with the operations of gNMI Set.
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

// The reasons to refuse a change of configuration.
var (
	// ErrInvalid means that the request or the resulting configuration is not valid.
	ErrInvalid = errors.New("invalid")
	// ErrReadOnly means that the request changes an entry that the configuration file defines.
	ErrReadOnly = errors.New("read-only")
	// ErrTryAgain means that the same request may succeed later.
	ErrTryAgain = errors.New("try again")
)

// invalidf formats an error that wraps ErrInvalid.
func invalidf(format string, args ...any) error {
	return fmt.Errorf("%w: "+format, append([]any{ErrInvalid}, args...)...)
}

// A Candidate is an uncommitted configuration. Its methods are the operations of Set (gNMI specification section
// 3.4), and check names and types against the schema. A failed operation is not rolled back, so discard the
// candidate after an error.
type Candidate struct{ rows map[schema.RowID]*schema.Row }

// New returns a candidate with the rows of edits. It takes ownership of their values.
func New(edits []tree.Edit) *Candidate {
	c := &Candidate{rows: map[schema.RowID]*schema.Row{}}
	for _, edit := range edits {
		c.rows[edit.ID()] = &schema.Row{Identity: edit.Identity, Value: edit.Value}
	}
	return c
}

// Rows returns all rows. A row precedes its nested rows.
func (c *Candidate) Rows() []*schema.Row {
	return slices.SortedFunc(maps.Values(c.rows), schema.CompareRows)
}

// Delete removes the entries and leaves that a path selects. The path may have wildcards, and may match no entry.
func (c *Candidate) Delete(path []*gnmi.PathElem) error {
	pattern, err := match.Compile(path)
	if err != nil {
		return err
	}
	pattern = pattern.Filter(isConfig)
	if len(pattern) == 0 {
		return invalidf("the path is state, not configuration")
	}
	if len(pattern.Filter(isNotKey)) == 0 {
		return invalidf("a key cannot be deleted; delete its list entry")
	}
	// An entry is deleted only if the path selects all its leaves. Such a path selects the nested entries too, so
	// no entry is left without its parent.
	allConfig := match.Everything().Filter(isConfig)
	for id, row := range c.rows {
		selected := pattern.Leaves(row.Identity)
		if selected == allConfig.Leaves(row.Identity) {
			delete(c.rows, id)
			continue
		}
		for leaf := range selected.In(row.List) {
			if isNotKey(leaf) {
				leaf.Write(row, nil)
			}
		}
	}
	return nil
}

func isConfig(leaf *schema.Leaf) bool { return leaf.Config }

func isNotKey(leaf *schema.Leaf) bool { return leaf.ListKey() == nil }

// Replace replaces everything at and below a path with value.
func (c *Candidate) Replace(path []*gnmi.PathElem, value json.RawMessage) error {
	at, err := c.walk(path)
	if err != nil {
		return err
	}
	if at.isEntry() && isEmptyObject(value) {
		return invalidf("a list entry cannot be replaced by nothing; delete it")
	}
	if at.node.Leaf == nil {
		if err := c.Delete(path); err != nil {
			return err
		}
	}
	return c.Update(path, value)
}

// Update merges value into the node at a path, and creates the list entries that are missing.
func (c *Candidate) Update(path []*gnmi.PathElem, value json.RawMessage) error {
	at, err := c.walk(path)
	if err != nil {
		return err
	}
	if !json.Valid(value) {
		return invalidf("the value is not JSON")
	}
	return c.merge(at, bytes.TrimSpace(value))
}
