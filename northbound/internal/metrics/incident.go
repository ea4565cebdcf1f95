package metrics

import (
	"github.com/ioam-gateway/ioam-gateway/gen"
	"github.com/ioam-gateway/ioam-gateway/internal/tree"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
)

var incidentList = schema.ListOf((*gen.Incident)(nil))

// isFixedLabel reports whether a leaf is a label of all its row's series. An incident's id is a
// hash of its cause and place, so these labels add no series, and a rule needs no join to read them.
func isFixedLabel(leaf *schema.Leaf) bool {
	return leaf.List == incidentList && (leaf.Name == "state/cause" || leaf.Name == "state/resource")
}

// isOfClosedIncident reports whether a row is a closed incident, or one of its flows.
func isOfClosedIncident(t *tree.Tree, row *schema.Row) bool {
	if row.List.Parent == incidentList {
		row = t.Row(incidentList, row.ParentID().Subject)
		if row == nil { // it has left the tree since the snapshot
			return true
		}
	}
	incident, ok := row.Value.(*gen.Incident)
	return ok && !incident.GetOpen()
}
