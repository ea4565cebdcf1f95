package page

import (
	"cmp"
	"encoding/json"
	"slices"
	"strings"

	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
)

// maxTableRows caps each table of the page.
const maxTableRows = 50

// A table holds the highest-ranked rows of a list, and the number of all its rows.
type table struct {
	Rows  []*jsonRow `json:"rows"`
	Total int        `json:"total"`
}

// A jsonRow is a row as it is sent to the browser.
type jsonRow struct {
	ID   string   `json:"id"`
	List string   `json:"list"`
	Path string   `json:"path"`
	Keys []string `json:"keys"`
	// Leaves are encoded as in RFC 7951, which quotes the integers that JavaScript would round.
	Leaves map[string]json.RawMessage `json:"leaves"`
	// Route has the names of the row's traced nodes, in travel order.
	Route []string `json:"route,omitempty"`
	// Node is the name of the row's node. See reportedNode.
	Node string `json:"node,omitempty"`
	// ExplainedBy is the cause of the incident that explains the row, which is then an alert.
	ExplainedBy string `json:"explainedBy,omitempty"`
	// Level is the level of the worst firing alert on the row.
	Level uint8 `json:"level"`
}

// jsonRow converts a row for the browser. It returns nil for nil.
func (s *snapshot) jsonRow(row *schema.Row) *jsonRow {
	if row == nil {
		return nil
	}
	result := &jsonRow{
		ID:     idOf(row),
		List:   row.List.Name,
		Path:   row.Path(),
		Keys:   row.Keys,
		Leaves: map[string]json.RawMessage{},
		Level:  s.rowLevels[row.Identity],
	}
	result.ExplainedBy = explainingCause(s.tree, row)
	for _, leaf := range row.List.Leaves {
		if v, ok := leaf.Read(row); ok {
			result.Leaves[leaf.Name] = leaf.AppendRFC7951(nil, v)
		}
	}
	for _, node := range tracedNodes(s.tree, row) {
		result.Route = append(result.Route, s.nodeName(node))
	}
	if node, ok := reportedNode(row); ok {
		result.Node = s.nodeName(node)
	}
	return result
}

// A rank orders the rows of a table: by urgency and then by value, greatest first.
type rank struct {
	urgency uint8
	value   uint64
}

type rankedRow struct {
	rank
	row *schema.Row
}

// compareRanked orders rows by rank, and rows of the same rank by subject.
func compareRanked(a, b rankedRow) int {
	if order := cmp.Or(cmp.Compare(b.urgency, a.urgency), cmp.Compare(b.value, a.value)); order != 0 {
		return order
	}
	return strings.Compare(a.row.Subject, b.row.Subject)
}

// topRows returns a table of the maxTableRows rows that rank highest. It does not sort the rest.
func (s *snapshot) topRows(rows []*schema.Row, rankOf func(*schema.Row) rank) table {
	var top []rankedRow
	for _, row := range rows {
		ranked := rankedRow{rankOf(row), row}
		if len(top) == maxTableRows && compareRanked(ranked, top[maxTableRows-1]) > 0 {
			continue
		}
		i, _ := slices.BinarySearchFunc(top, ranked, compareRanked)
		top = slices.Insert(top, i, ranked)
		top = top[:min(len(top), maxTableRows)]
	}
	t := table{Rows: []*jsonRow{}, Total: len(rows)}
	for _, ranked := range top {
		t.Rows = append(t.Rows, s.jsonRow(ranked.row))
	}
	return t
}
