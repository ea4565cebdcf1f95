package page

import (
	"cmp"
	"slices"
	"strings"
	"sync"

	"github.com/ioam-gateway/ioam-gateway/gen"
	"github.com/ioam-gateway/ioam-gateway/internal/tree"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/match"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
)

// maxRows caps each table of the page.
const maxRows = 50

// An index is the rows that the page shows, as one commit left them. What a
// row refers to is looked up in the tree, and so can be newer.
type index struct {
	tree *tree.Tree
	rows map[*schema.List][]*schema.Row
	// names are the configured names of nodes.
	names map[place]string

	// The levels of the worst firing alerts.
	rowLevels  map[*schema.Identity]uint8
	nodeLevels map[place]uint8
	hopLevels  map[hop]uint8
	firing     int

	// searchable is built for the first search.
	searchable func() []searchable
}

func newIndex(t *tree.Tree) *index {
	x := &index{
		tree: t, rows: map[*schema.List][]*schema.Row{}, names: map[place]string{},
		rowLevels: map[*schema.Identity]uint8{}, nodeLevels: map[place]uint8{}, hopLevels: map[hop]uint8{},
	}
	var pattern match.Pattern
	for _, list := range []*schema.List{
		exporterList, errorList, flowList, linkList, nodeList, alertList, flowAggregateList, pathAggregateList, memberList,
	} {
		pattern = append(pattern, match.Selection{List: list, Leaves: list.AllLeaves()})
	}
	rows, _ := t.Snapshot(pattern)
	for _, row := range rows {
		x.rows[row.List] = append(x.rows[row.List], row)
		if node, ok := row.Value.(*gen.Node); ok && node.Name != nil {
			x.names[place{row.Keys[0], row.Keys[1]}] = *node.Name
		}
	}
	x.markAlerts()
	x.searchable = sync.OnceValue(x.prepareSearch)
	return x
}

func (x *index) markAlerts() {
	leaves := map[string]*schema.Leaf{} // by policy
	for _, row := range x.rows[alertList] {
		alert := alertOf(row)
		if !alert.GetFiring() {
			continue
		}
		x.firing++
		leaf, known := leaves[alert.GetPolicy()]
		if !known {
			leaf = watchedLeaf(alert)
			leaves[alert.GetPolicy()] = leaf
		}
		b, level := blameOf(x.tree, alert, leaf), alert.GetLevel()
		if b.row != nil {
			x.rowLevels[b.row.Identity] = max(x.rowLevels[b.row.Identity], level)
		}
		if b.node != nil {
			x.nodeLevels[*b.node] = max(x.nodeLevels[*b.node], level)
		}
		if b.hop != nil {
			x.hopLevels[*b.hop] = max(x.hopLevels[*b.hop], level)
		}
	}
}

func (x *index) name(p place) string { return cmp.Or(x.names[p], p.id) }

// A rank orders rows, greatest first: by urgency, and then by value.
type rank struct {
	urgency uint8
	value   uint64
}

// top returns a table of the rows that rank highest. It sorts only those.
func (x *index) top(rows []*schema.Row, rankOf func(*schema.Row) rank) table {
	type ranked struct {
		rank
		row *schema.Row
	}
	compare := func(a, b ranked) int {
		if order := cmp.Or(cmp.Compare(b.urgency, a.urgency), cmp.Compare(b.value, a.value)); order != 0 {
			return order
		}
		return strings.Compare(a.row.Subject, b.row.Subject)
	}
	var best []ranked
	for _, row := range rows {
		r := ranked{rankOf(row), row}
		if len(best) == maxRows && compare(r, best[maxRows-1]) > 0 {
			continue
		}
		at, _ := slices.BinarySearchFunc(best, r, compare)
		best = slices.Insert(best, at, r)
		best = best[:min(len(best), maxRows)]
	}
	t := table{Rows: []*entry{}, Total: len(rows)}
	for _, r := range best {
		t.Rows = append(t.Rows, x.entry(r.row))
	}
	return t
}
