package page

import (
	"cmp"
	"sync"

	"github.com/ioam-gateway/ioam-gateway/gen"
	"github.com/ioam-gateway/ioam-gateway/internal/tree"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/match"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
)

// snapshotLists are the lists that a snapshot holds.
var snapshotLists = []*schema.List{
	exporterList, errorList, flowList, linkList, nodeList, alertList, flowAggregateList, pathAggregateList, memberList,
	incidentList, incidentFlowList,
}

// A snapshot holds the rows that the page shows, as of one commit. Rows that those rows refer
// to are looked up in the tree, and so may be newer.
type snapshot struct {
	tree *tree.Tree
	rows map[*schema.List][]*schema.Row
	// nodeNames has the configured names of nodes.
	nodeNames map[mapNode]string

	// These have the level of the worst firing alert on each row, node and hop.
	rowLevels  map[*schema.Identity]uint8
	nodeLevels map[mapNode]uint8
	hopLevels  map[hop]uint8
	// firing counts the firing alerts.
	firing int

	// These have the nodes and hops that an open incident is at.
	nodeIncidents map[mapNode]bool
	hopIncidents  map[hop]bool
	openIncidents int

	// searchIndex builds the index at the first search, and returns the same one afterwards.
	searchIndex func() []indexedFlow
}

func newSnapshot(t *tree.Tree) *snapshot {
	s := &snapshot{
		tree:          t,
		rows:          map[*schema.List][]*schema.Row{},
		nodeNames:     map[mapNode]string{},
		rowLevels:     map[*schema.Identity]uint8{},
		nodeLevels:    map[mapNode]uint8{},
		hopLevels:     map[hop]uint8{},
		nodeIncidents: map[mapNode]bool{},
		hopIncidents:  map[hop]bool{},
	}
	var pattern match.Pattern
	for _, list := range snapshotLists {
		pattern = append(pattern, match.Selection{List: list, Leaves: list.AllLeaves()})
	}
	rows, _ := t.Snapshot(pattern)
	for _, row := range rows {
		s.rows[row.List] = append(s.rows[row.List], row)
		if node, ok := row.Value.(*gen.Node); ok && node.Name != nil {
			s.nodeNames[mapNodeOf(row)] = *node.Name
		}
	}
	s.indexAlerts()
	s.indexIncidents()
	s.searchIndex = sync.OnceValue(s.buildSearchIndex)
	return s
}

// indexAlerts counts the firing alerts, and records their levels on what they point at.
func (s *snapshot) indexAlerts() {
	leafByPolicy := map[string]*schema.Leaf{}
	for _, row := range s.rows[alertList] {
		alert := alertOf(row)
		if !alert.GetFiring() {
			continue
		}
		s.firing++
		leaf, ok := leafByPolicy[alert.GetPolicy()]
		if !ok {
			leaf = alertLeaf(alert)
			leafByPolicy[alert.GetPolicy()] = leaf
		}
		target := targetOf(s.tree, alert, leaf)
		level := alert.GetLevel()
		if target.row != nil {
			s.rowLevels[target.row.Identity] = max(s.rowLevels[target.row.Identity], level)
		}
		if target.node != nil {
			s.nodeLevels[*target.node] = max(s.nodeLevels[*target.node], level)
		}
		if target.hop != nil {
			s.hopLevels[*target.hop] = max(s.hopLevels[*target.hop], level)
		}
	}
}

// nodeName returns a node's configured name, or else its id.
func (s *snapshot) nodeName(node mapNode) string { return cmp.Or(s.nodeNames[node], node.id) }
