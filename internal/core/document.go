package core

import (
	"encoding/json"
	"fmt"
	"maps"
	"slices"

	"github.com/ioam-gateway/ioam-gateway/gen"
	"github.com/ioam-gateway/ioam-gateway/internal/model"
	"github.com/ioam-gateway/ioam-gateway/internal/policy"
	"github.com/ioam-gateway/ioam-gateway/internal/tree"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/candidate"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
)

// What Set has defined is one value, so that it changes all at once.
const bucket, documentKey = "configuration", "set"

// A document is policies and views by name. Its JSON is a stored format.
type document struct {
	Policies map[string]policy.Config `json:"policies"`
	Views    map[string]model.View    `json:"views"`
}

func newDocument(policies []policy.Config, views []model.View) document {
	d := document{map[string]policy.Config{}, map[string]model.View{}}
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
		rows = append(rows, p.Rows()...)
	}
	views := schema.ListOf((*gen.View)(nil))
	for _, v := range d.Views {
		rows = append(rows, tree.Edit{Identity: views.Identify(v.Name), Value: &gen.View{Name: &v.Name, Dimensions: v.Dimensions}})
	}
	return candidate.New(rows)
}

func fromDraft(draft *candidate.Candidate) (document, error) {
	rows := draft.Rows()
	var views []model.View
	for _, row := range rows {
		if v, ok := row.Value.(*gen.View); ok {
			views = append(views, model.View{Name: v.GetName(), Dimensions: v.Dimensions})
		}
	}
	policies, err := policy.FromRows(rows)
	return newDocument(policies, views), err
}
