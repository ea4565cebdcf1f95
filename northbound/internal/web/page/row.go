package page

import (
	"encoding/json"
	"strings"

	"github.com/ioam-gateway/ioam-gateway/gen"
	"github.com/ioam-gateway/ioam-gateway/internal/tree"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
)

var (
	gatewayList       = schema.ListOf((*gen.Gateway)(nil))
	fleetList         = schema.ListOf((*gen.Fleet)(nil))
	memberList        = schema.ListOf((*gen.Fleet_Gateway)(nil))
	exporterList      = schema.ListOf((*gen.Exporter)(nil))
	errorList         = schema.ListOf((*gen.Exporter_Error)(nil))
	flowList          = schema.ListOf((*gen.Flow)(nil))
	pathList          = schema.ListOf((*gen.Path)(nil))
	linkList          = schema.ListOf((*gen.Link)(nil))
	nodeList          = schema.ListOf((*gen.Node)(nil))
	alertList         = schema.ListOf((*gen.Alert)(nil))
	flowAggregateList = schema.ListOf((*gen.Flow_Aggregate)(nil))
	pathAggregateList = schema.ListOf((*gen.Path_Aggregate)(nil))
)

// An entry is a row as the browser gets it.
type entry struct {
	ID   string   `json:"id"`
	List string   `json:"list"`
	Path string   `json:"path"`
	Keys []string `json:"keys"`
	// Leaves are as in RFC 7951, which quotes the integers that JavaScript would round.
	Leaves map[string]json.RawMessage `json:"leaves"`
	// Route names the nodes of a path, or of a flow's path.
	Route []string `json:"route,omitempty"`
	// Node names the node that the row is, or blames.
	Node string `json:"node,omitempty"`
	// Level is that of the worst firing alert on the row.
	Level uint8 `json:"level"`
}

// A table is the first rows of a list, and the number of all.
type table struct {
	Rows  []*entry `json:"rows"`
	Total int      `json:"total"`
}

func (x *index) entry(row *schema.Row) *entry {
	if row == nil {
		return nil
	}
	e := &entry{
		ID: idOf(row), List: row.List.Name, Path: row.Path(), Keys: row.Keys,
		Leaves: map[string]json.RawMessage{}, Level: x.rowLevels[row.Identity],
	}
	for _, leaf := range row.List.Leaves {
		if v, ok := leaf.Read(row); ok {
			e.Leaves[leaf.Name] = leaf.AppendRFC7951(nil, v)
		}
	}
	for _, node := range route(x.tree, row) {
		e.Route = append(e.Route, x.name(node))
	}
	if node, ok := namedNode(row); ok {
		e.Node = x.name(node)
	}
	return e
}

// idOf returns the name by which a browser chooses a row.
func idOf(row *schema.Row) string { return row.List.Name + "=" + row.Subject }

// find returns the row with an id, or nil.
func find(t *tree.Tree, id string) *schema.Row {
	name, subject, _ := strings.Cut(id, "=")
	for _, list := range schema.Lists() {
		if list.Name == name {
			return t.Row(list, subject)
		}
	}
	return nil
}

// number returns an unsigned leaf of a row, which may be nil or lack that leaf.
func number(row *schema.Row, name string) (uint64, bool) {
	if row == nil {
		return 0, false
	}
	leaf := row.List.Leaf(name)
	if leaf == nil {
		return 0, false
	}
	v, ok := leaf.Read(row)
	return v.Uint, ok
}

// isAggregate reports whether a list has the aggregates of flows, paths or a
// view. Their last keys are namespace, parameter and aggregator.
func isAggregate(list *schema.List) bool { return strings.HasSuffix(list.Name, "/aggregate") }

// owner returns the row that holds an aggregate, and any other row itself.
func owner(t *tree.Tree, row *schema.Row) *schema.Row {
	if isAggregate(row.List) {
		if parent := t.Row(row.List.Parent, schema.JoinKeys(row.Keys[:len(row.Keys)-3])); parent != nil {
			return parent
		}
	}
	return row
}
