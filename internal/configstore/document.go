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

// What Set has defined is one value, so that it changes all at once.
const bucket, documentKey = "configuration", "set"

// A document is policies and views by name. Its JSON is a stored format.
type document struct {
	Policies map[string]config.Policy `json:"policies"`
	Views    map[string]config.View   `json:"views"`
}

func newDocument(policies []config.Policy, views []config.View) document {
	d := document{map[string]config.Policy{}, map[string]config.View{}}
	for _, p := range policies {
		d.Policies[p.Name] = p
	}
	for _, v := range views {
		d.Views[v.Name] = v
	}
	return d
}

func (d *document) parse(text []byte) error {
	*d = newDocument(nil, nil)
	if err := json.Unmarshal(text, d); err != nil {
		return fmt.Errorf("the configuration from gNMI Set: %w", err)
	}
	return nil
}

func (d document) clone() document { return newDocument(byName(d.Policies), byName(d.Views)) }

func byName[T any](m map[string]T) (values []T) {
	for _, name := range slices.Sorted(maps.Keys(m)) {
		values = append(values, m[name])
	}
	return values
}

func (d document) draft() *candidate.Candidate {
	var rows []tree.Edit
	for _, p := range d.Policies {
		rows = append(rows, configtree.PolicyRows(p)...)
	}
	for _, v := range d.Views {
		rows = append(rows, configtree.ViewRow(v))
	}
	return candidate.New(rows)
}

func fromDraft(draft *candidate.Candidate) (document, error) {
	rows := draft.Rows()
	policies, err := configtree.Policies(rows)
	return newDocument(policies, configtree.Views(rows)), err
}
