package page

import (
	"strconv"
	"testing"

	"github.com/ioam-gateway/ioam-gateway/gen"
	"github.com/ioam-gateway/ioam-gateway/internal/tree"
)

// incidentAt returns an incident whose resource is a row.
func incidentAt(at tree.Edit, id string, open bool, changed uint64) tree.Edit {
	return edit(&gen.Incident{
		Cause: gen.IoamGateway_IncidentCause_LINK_DELAY, Resource: new(at.Path()), Open: &open, LastChanged: &changed,
	}, id)
}

func TestMapMarksOpenIncidentsPastItsCap(t *testing.T) {
	const upstream = `a]\/,b`
	fastest, healed, node := link(0, 1, 0), link(499, 500, 499), edit(&gen.Node{}, "1", "2")
	segment := edit(&gen.Segment{}, upstream, "c")
	traced := &gen.Flow{
		Exporter: new("c"), Path: new("0-1"),
		Segment: &gen.Flow_Segment{UpstreamExporter: new(upstream), AddedDelay: new(int64(1))},
	}
	edits := []tree.Edit{
		fastest, node, segment, edit(traced, "c", "::/0", "::/0"),
		incidentAt(fastest, "link", true, 1), incidentAt(node, "node", true, 1), incidentAt(segment, "segment", true, 1),
		incidentAt(healed, "closed", false, 1), incidentAt(link(7, 0, 0), "gone", true, 1),
	}
	for i := 1; i < 500; i++ {
		edits = append(edits, link(i, i+1, uint64(i)))
	}
	g := newSnapshot(treeOf(edits...)).graph()
	var marked []edge
	for _, e := range g.Edges {
		if e.Incident {
			marked = append(marked, e)
		}
	}
	want(t, "marked edges", describe(marked), []string{upstream + ">c 1 level 0", "0>1 0 level 0"})
	want(t, "other nodes", g.Nodes, []vertex{{Key: "1,2", Namespace: "1", Name: "2", ID: "/nodes/node=1,2", Incident: true}})
}

func TestIncidentsWithTheirFlowsAndAlerts(t *testing.T) {
	slow, congested := flow(9, "r", "::/0", "::/0"), link(1, 2, 9)
	edits := []tree.Edit{
		slow, congested, firing(slow, "delay/state/mean", gen.Alert{Incident: new("old")}),
		incidentAt(congested, "old", true, 1), incidentAt(link(2, 3, 0), "new", true, 2),
		incidentAt(congested, "closed", false, 3),
	}
	for i, excess := range []int64{5, -1, 70, 6, 2} {
		edits = append(edits, edit(&gen.Incident_Flow{ExcessDelay: &excess}, "old", strconv.Itoa(i), "::/0", "::/0"))
	}
	rows := treeOf(edits...)
	s := newSnapshot(rows)
	o := s.overview()
	var ids, flows []string
	for _, row := range o.Incidents.Rows {
		ids = append(ids, row.Keys[0])
	}
	for _, f := range o.WorstFlows["old"] {
		flows = append(flows, f.ID)
	}
	want(t, "incidents", ids, []string{"new", "old", "closed"})
	want(t, "open", o.OpenIncidents, 2)
	want(t, "worst flows", flows, []string{"/flows/flow=2,::/0,::/0", "/flows/flow=3,::/0,::/0", "/flows/flow=0,::/0,::/0"})
	want(t, "the alert's cause", o.Alerts.Rows[0].ExplainedBy, "LINK_DELAY")

	want(t, "hops", describe(s.detail("/incidents/incident=old", newHistory(rows)).Hops), []string{"1>2 9 level 0"})
	if d := s.detail("/incidents/incident=new", newHistory(rows)); d.Incident == nil || d.Row != nil {
		t.Errorf("got %+v, want an incident whose link has left the tree", d)
	}
}

func TestFirstExporterHasNoHop(t *testing.T) {
	first := edit(&gen.Flow{Exporter: new("a"), Segment: &gen.Flow_Segment{AddedDelay: new(int64(5))}}, "a", "::/0", "::/0")
	rows := treeOf(first, firing(first, "segment/state/added-delay", gen.Alert{}))
	s := newSnapshot(rows)
	want(t, "edges", describe(s.graph().Edges), nil)
	want(t, "hops", describe(s.detail("/flows/flow=a,::/0,::/0", newHistory(rows)).Hops), nil)
}
