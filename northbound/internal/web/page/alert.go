package page

import (
	"strconv"

	"github.com/openconfig/ygot/ygot"

	"github.com/ioam-gateway/ioam-gateway/gen"
	"github.com/ioam-gateway/ioam-gateway/internal/tree"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
)

// alertLeaf returns the leaf that an alert's policy evaluates, or nil. It is the same for all
// alerts of a policy.
func alertLeaf(alert *gen.Alert) *schema.Leaf {
	path, err := ygot.StringToStructuredPath(alert.GetResource())
	if err != nil {
		return nil
	}
	node := schema.Root()
	for _, elem := range path.GetElem() {
		node, err = node.Child(elem.GetName())
		if err != nil {
			return nil
		}
	}
	return node.Leaf
}

// An alertTarget holds the row that an alert is about, and the node and the hop where the alert
// locates the fault. Any of them may be nil.
type alertTarget struct {
	row  *schema.Row
	node *mapNode
	hop  *hop
}

// targetOf returns an alert's target, which is empty if the row has left the tree. leaf is the
// result of alertLeaf.
func targetOf(t *tree.Tree, alert *gen.Alert, leaf *schema.Leaf) alertTarget {
	if leaf == nil {
		return alertTarget{}
	}
	row := t.Row(leaf.List, alert.GetSubject())
	if row == nil {
		return alertTarget{}
	}
	target := alertTarget{row: row}
	if alert.NodeId != nil {
		target.node = &mapNode{namespaceOf(row), strconv.FormatUint(*alert.NodeId, 10)}
	}
	if worst, ok := parseHop(row, alert.GetWorstHop()); ok {
		target.hop = &worst
	} else if flow := flowOf(row); leaf.Path[0] == "segment" && hasUpstream(flow) {
		target.hop = new(segmentHop(flow))
	}
	return target
}
