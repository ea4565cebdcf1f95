package page

import (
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
	segmentList       = schema.ListOf((*gen.Segment)(nil))
	incidentList      = schema.ListOf((*gen.Incident)(nil))
	incidentFlowList  = schema.ListOf((*gen.Incident_Flow)(nil))
	flowAggregateList = schema.ListOf((*gen.Flow_Aggregate)(nil))
	pathAggregateList = schema.ListOf((*gen.Path_Aggregate)(nil))
)

// idOf returns the id by which a browser selects a row.
func idOf(row *schema.Row) string { return formatID(row.List, row.Subject) }

// formatID returns the id of the row of list that has subject.
func formatID(list *schema.List, subject string) string { return list.Name + "=" + subject }

// findRow returns the row that has an id, or nil.
func findRow(t *tree.Tree, id string) *schema.Row {
	listName, subject, _ := strings.Cut(id, "=")
	list := findList(listName)
	if list == nil {
		return nil
	}
	return t.Row(list, subject)
}

// findList returns the list that has a name, or nil.
func findList(name string) *schema.List {
	for _, list := range schema.Lists() {
		if list.Name == name {
			return list
		}
	}
	return nil
}

// flowOf returns a row's value, or nil if the row is not a flow.
func flowOf(row *schema.Row) *gen.Flow {
	flow, _ := row.Value.(*gen.Flow)
	return flow
}

// alertOf returns a row's value, or nil if the row is not an alert.
func alertOf(row *schema.Row) *gen.Alert {
	alert, _ := row.Value.(*gen.Alert)
	return alert
}

// readUint returns the value of an unsigned leaf. It reports false if row is nil, its list
// has no such leaf, or the leaf is not set.
func readUint(row *schema.Row, leafName string) (uint64, bool) {
	if row == nil {
		return 0, false
	}
	leaf := row.List.Leaf(leafName)
	if leaf == nil {
		return 0, false
	}
	v, ok := leaf.Read(row)
	return v.Uint, ok
}

// isAggregate reports whether a list holds the aggregates of flows, of paths or of a view's rows.
func isAggregate(list *schema.List) bool { return strings.HasSuffix(list.Name, "/aggregate") }

// ownerOf returns the row that encloses an aggregate. It returns row itself if that is not an
// aggregate, or if the enclosing row has left the tree.
func ownerOf(t *tree.Tree, row *schema.Row) *schema.Row {
	if !isAggregate(row.List) {
		return row
	}
	id := row.ParentID()
	if parent := t.Row(id.List, id.Subject); parent != nil {
		return parent
	}
	return row
}
