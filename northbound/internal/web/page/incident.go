package page

import (
	"regexp"
	"slices"

	"github.com/ioam-gateway/ioam-gateway/gen"
	"github.com/ioam-gateway/ioam-gateway/internal/tree"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
)

// maxIncidentFlows caps the flows that the table shows of each incident.
const maxIncidentFlows = 3

// These match a key, and an escaped character in its value, as schema.Identity.Path writes them.
// ygot's parser misreads a value with "]" before "/", and an exporter's name may have both.
var (
	pathKey    = regexp.MustCompile(`(?s)\[[^=]+=((?:[^\\\]]|\\.)*)\]`)
	pathEscape = regexp.MustCompile(`(?s)\\(.)`)
)

// An incidentFlow is a flow that an incident hurts, as it is sent to the browser.
type incidentFlow struct {
	// ID and Keys are those of the flow's row in /flows.
	ID          string   `json:"id"`
	Keys        []string `json:"keys"`
	ExcessDelay *int64   `json:"excessDelay"`
	Lost        *uint64  `json:"lost"`
}

// incidentOf returns a row's value, or nil if the row is not an incident.
func incidentOf(row *schema.Row) *gen.Incident {
	incident, _ := row.Value.(*gen.Incident)
	return incident
}

// resourceRow returns the row at fault in an incident, or nil if it is not in the tree.
func resourceRow(t *tree.Tree, incident *gen.Incident) *schema.Row {
	list := findList(pathKey.ReplaceAllString(incident.GetResource(), ""))
	if list == nil {
		return nil
	}
	var keys []string
	for _, key := range pathKey.FindAllStringSubmatch(incident.GetResource(), -1) {
		keys = append(keys, pathEscape.ReplaceAllString(key[1], "$1"))
	}
	return t.Row(list, schema.JoinKeys(keys))
}

// indexIncidents counts the open incidents, and records the hops and nodes that they are at.
func (s *snapshot) indexIncidents() {
	for _, row := range s.rows[incidentList] {
		incident := incidentOf(row)
		if !incident.GetOpen() {
			continue
		}
		s.openIncidents++
		resource := resourceRow(s.tree, incident)
		if resource == nil {
			continue
		}
		switch resource.List {
		case linkList:
			s.hopIncidents[linkHop(resource)] = true
		case segmentList:
			s.hopIncidents[hop{mapNode{id: resource.Key("from")}, mapNode{id: resource.Key("to")}}] = true
		case nodeList:
			s.nodeIncidents[mapNodeOf(resource)] = true
		}
	}
}

// rankIncident ranks open incidents above closed ones, and then the one that changed last highest.
func rankIncident(row *schema.Row) rank {
	incident := incidentOf(row)
	r := rank{value: incident.GetLastChanged()}
	if incident.GetOpen() {
		r.urgency = 1
	}
	return r
}

// worstFlows returns the flows that each incident in a table hurts most, by the incident's id.
func (s *snapshot) worstFlows(incidents table) map[string][]incidentFlow {
	ranked := map[string][]rankedRow{}
	for _, row := range s.rows[incidentFlowList] {
		flow := row.Value.(*gen.Incident_Flow)
		r := rank{value: uint64(max(0, flow.GetExcessDelay()))}
		if flow.Lost != nil {
			r = rank{urgency: 1, value: *flow.Lost}
		}
		ranked[row.Key("id")] = append(ranked[row.Key("id")], rankedRow{r, row})
	}
	worst := map[string][]incidentFlow{}
	for _, incident := range incidents.Rows {
		id := incident.Keys[0]
		rows := ranked[id]
		slices.SortFunc(rows, compareRanked)
		for _, r := range rows[:min(len(rows), maxIncidentFlows)] {
			flow := r.row.Value.(*gen.Incident_Flow)
			keys := r.row.Keys[1:]
			worst[id] = append(worst[id], incidentFlow{
				ID:          formatID(flowList, schema.JoinKeys(keys)),
				Keys:        keys,
				ExcessDelay: flow.ExcessDelay,
				Lost:        flow.Lost,
			})
		}
	}
	return worst
}

// explainingCause returns the cause of the incident that explains an alert. It returns "" if the
// row is not an alert, or the tree has no such incident.
func explainingCause(t *tree.Tree, row *schema.Row) string {
	id := alertOf(row).GetIncident()
	if id == "" {
		return ""
	}
	incident := t.Row(incidentList, id)
	if incident == nil {
		return ""
	}
	return incidentOf(incident).Cause.String()
}
