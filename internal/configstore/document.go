package configstore

import (
	"encoding/json"
	"fmt"
	"maps"
	"slices"

	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/internal/configtree"
	"github.com/ioam-gateway/ioam-gateway/internal/tree"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/candidate"
)

// The state store holds everything that gNMI Set has defined under one key, so that a Set is
// atomic.
const (
	stateBucket = "configuration"
	documentKey = "set"
)

// A document holds policies and views by name. Its JSON is a stored format.
type document struct {
	Policies map[string]config.Policy `json:"policies"`
	Views    map[string]config.View   `json:"views"`
}

// newDocument indexes policies and views by name. Of two with one name, the later wins.
func newDocument(policies []config.Policy, views []config.View) document {
	d := document{Policies: map[string]config.Policy{}, Views: map[string]config.View{}}
	for _, policy := range policies {
		d.Policies[policy.Name] = policy
	}
	for _, view := range views {
		d.Views[view.Name] = view
	}
	return d
}

// parseDocument decodes a stored document.
func parseDocument(data []byte) (document, error) {
	d := newDocument(nil, nil)
	if err := json.Unmarshal(data, &d); err != nil {
		return document{}, fmt.Errorf("the configuration from gNMI Set: %w", err)
	}
	return d, nil
}

// clone returns a copy of d with maps of its own, which are never nil.
func (d document) clone() document {
	return newDocument(sortedByName(d.Policies), sortedByName(d.Views))
}

// toCandidate returns d as rows of the tree, which a Set can edit.
func (d document) toCandidate() *candidate.Candidate {
	var rows []tree.Edit
	for _, policy := range d.Policies {
		rows = append(rows, configtree.PolicyRows(policy)...)
	}
	for _, view := range d.Views {
		rows = append(rows, configtree.ViewRow(view))
	}
	return candidate.New(rows)
}

// fromCandidate is the inverse of toCandidate.
func fromCandidate(c *candidate.Candidate) (document, error) {
	rows := c.Rows()
	policies, err := configtree.Policies(rows)
	if err != nil {
		return document{}, err
	}
	return newDocument(policies, configtree.Views(rows)), nil
}

// sortedByName returns the entries of a map in the order of their names.
func sortedByName[T any](entries map[string]T) []T {
	var sorted []T
	for _, name := range slices.Sorted(maps.Keys(entries)) {
		sorted = append(sorted, entries[name])
	}
	return sorted
}
