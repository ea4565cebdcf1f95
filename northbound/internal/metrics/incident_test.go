package metrics

import (
	"strings"
	"testing"

	"github.com/ioam-gateway/ioam-gateway/gen"
	"github.com/ioam-gateway/ioam-gateway/internal/tree"
)

func TestIncidentsAndBaselines(t *testing.T) {
	text := scrape(t, treeOf(
		row(&gen.Link{BaselineDelay: new(int64(-8e6)), ExcessDelay: new(int64(-250_000))}, "10", "3", "4"),
		row(&gen.Segment{ExcessDelay: new(int64(4e6))}, "r1", "r2"),
		row(&gen.Incident{
			Open: new(true), Cause: gen.IoamGateway_IncidentCause_CLOCK, Resource: new("/nodes/node[namespace=10][id=3]"),
			Value: new(int64(-6e6)), Unit: new("ns"), AffectedFlows: new(uint64(0)), Text: new("secret words"),
		}, "a"),
		row(&gen.Incident{
			Open: new(false), Cause: gen.IoamGateway_IncidentCause_LOSS, Resource: new("/links"),
			Peak: new(int64(200_000)), Unit: new("ppm"),
		}, "b"),
		row(&gen.Incident_Flow{ExcessDelay: new(int64(18e6))}, "a", "r1", "::/0", "::/0"),
	), 10)
	wantLines(t, text, `
		ioam_link_baseline_delay_seconds{from="3",namespace="10",to="4"} -0.008
		ioam_link_excess_delay_seconds{from="3",namespace="10",to="4"} -0.00025
		ioam_segment_excess_delay_seconds{from="r1",to="r2"} 0.004
		ioam_incident_open{cause="CLOCK",incident="a",resource="/nodes/node[namespace=10][id=3]"} 1
		ioam_incident_value{cause="CLOCK",incident="a",resource="/nodes/node[namespace=10][id=3]",unit="seconds"} -0.006
		ioam_incident_open{cause="LOSS",incident="b",resource="/links"} 0
		ioam_incident_peak{cause="LOSS",incident="b",resource="/links",unit="ratio"} 0.2
		ioam_incident_flow_excess_delay_seconds{destination="::/0",exporter="r1",incident="a",source="::/0"} 0.018`)
	if strings.Contains(text, "secret words") {
		t.Error("an incident's text is served")
	}
}

func TestOwnInfoLeavesTheRowsInfoAlone(t *testing.T) {
	long := strings.Repeat("1-", maxLabelLength/2)
	text := scrape(t, treeOf(
		row(&gen.Flow{
			Path: new("1-3"), Paths: []string{"1-2-3", "1-3"}, ChangedFrom: new("1-4-3"), ChangedTo: new("1-3"),
		}, "r1", "::/0", "::/0"),
		row(&gen.Flow{Paths: []string{long + "2", long + "3"}}, "r2", "::/0", "::/0"),
		row(&gen.Alert{WorstHop: new("1-3"), Incident: new("a")}, "slow", "x"),
		row(&gen.Alert{}, "slow", "unexplained"),
	), 10)
	wantLines(t, text, `
		ioam_flow_info{destination="::/0",exporter="r1",path="1-3",source="::/0"} 1
		ioam_flow_paths_info{destination="::/0",exporter="r1",path="1-2-3",source="::/0"} 1
		ioam_flow_paths_info{destination="::/0",exporter="r1",path="1-3",source="::/0"} 1
		ioam_flow_paths_info{destination="::/0",exporter="r2",path="`+long+`…",source="::/0"} 1
		ioam_flow_path_change_info{changed_from="1-4-3",changed_to="1-3",destination="::/0",exporter="r1",source="::/0"} 1
		ioam_alert_info{policy="slow",subject="x",worst_hop="1-3"} 1
		ioam_alert_incident_info{incident="a",policy="slow",subject="x"} 1`)
	for _, name := range []string{"ioam_flow_path_change_info", "ioam_alert_incident_info"} {
		if n := strings.Count(text, "\n"+name+"{"); n != 1 {
			t.Errorf("%s has %d series, want only that of the row with its leaves", name, n)
		}
	}
}

func TestTheCapKeepsOpenIncidents(t *testing.T) {
	var edits []tree.Edit
	for created, id := range []string{"a", "b", "c", "open"} {
		edits = append(edits,
			row(&gen.Incident{Open: new(id == "open"), TimeCreated: new(uint64(created))}, id),
			row(&gen.Incident_Flow{Lost: new(uint64(7))}, id, "r1", "::/0", "::/0"))
	}
	wantLines(t, scrape(t, treeOf(edits...), 1), `
		ioam_incident_open{incident="open"} 1
		ioam_incident_flow_lost_total{destination="::/0",exporter="r1",incident="open",source="::/0"} 7
		ioam_list_omitted_rows{list="/incidents/incident"} 3`)
}
