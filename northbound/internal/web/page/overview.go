package page

import (
	"slices"

	"github.com/ioam-gateway/ioam-gateway/gen"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
)

// An overview is the response to /page/overview. It has all of the page's data except the
// table of flows and the selected row.
type overview struct {
	Gateway    *jsonRow `json:"gateway"`
	Fleet      *jsonRow `json:"fleet"`
	Members    int      `json:"members"`
	Map        graph    `json:"map"`
	Firing     int      `json:"firing"`
	Flows      int      `json:"flows"`
	Alerts     table    `json:"alerts"`
	Aggregates table    `json:"aggregates"`
	Exporters  table    `json:"exporters"`

	OpenIncidents int   `json:"openIncidents"`
	Incidents     table `json:"incidents"`
	// WorstFlows has the flows that each incident in Incidents hurts most, by the incident's id.
	WorstFlows map[string][]incidentFlow `json:"worstFlows"`
	// Errors has the error counts of each exporter in Exporters, by exporter and cause.
	Errors map[string]map[string]uint64 `json:"errors"`
}

func (s *snapshot) overview() overview {
	aggregates := slices.Concat(s.rows[pathAggregateList], s.rows[flowAggregateList])
	exporters := s.topExporters()
	incidents := s.topRows(s.rows[incidentList], rankIncident)
	return overview{
		Gateway:    s.jsonRow(s.tree.Row(gatewayList, "")),
		Fleet:      s.jsonRow(s.tree.Row(fleetList, "")),
		Members:    len(s.rows[memberList]),
		Map:        s.graph(),
		Firing:     s.firing,
		Flows:      len(s.rows[flowList]),
		Alerts:     s.topRows(s.rows[alertList], rankAlert),
		Aggregates: s.topRows(aggregates, s.rankAggregate),
		Exporters:  exporters,
		Errors:     s.errorCounts(exporters),

		OpenIncidents: s.openIncidents,
		Incidents:     incidents,
		WorstFlows:    s.worstFlows(incidents),
	}
}

// topExporters returns the table of exporters: those with alerts first, then those with errors.
func (s *snapshot) topExporters() table {
	hasErrors := map[string]bool{}
	for _, row := range s.rows[errorList] {
		hasErrors[row.Key("name")] = true
	}
	return s.topRows(s.rows[exporterList], func(row *schema.Row) rank {
		r := rank{urgency: s.rowLevels[row.Identity]}
		if hasErrors[row.Key("name")] {
			r.value = 1
		}
		return r
	})
}

// errorCounts returns the error counts of the exporters in a table, by exporter and cause.
func (s *snapshot) errorCounts(exporters table) map[string]map[string]uint64 {
	counts := map[string]map[string]uint64{}
	for _, exporter := range exporters.Rows {
		name := exporter.Keys[0]
		counts[name] = map[string]uint64{}
	}
	for _, row := range s.rows[errorList] {
		if byCause := counts[row.Key("name")]; byCause != nil {
			byCause[row.Key("cause")], _ = readUint(row, "state/count")
		}
	}
	return counts
}

// rankAlert ranks firing alerts above pending ones, and those above cleared ones. Among
// alerts of one level, the one that changed last ranks highest.
func rankAlert(row *schema.Row) rank {
	alert := alertOf(row)
	r := rank{value: alert.GetLastChanged()}
	if alert.GetFiring() {
		r.urgency = 1 + alert.GetLevel()
	} else if alert.Status == gen.IoamGateway_AlertStatus_PENDING {
		r.urgency = 1
	}
	return r
}

// rankAggregate ranks aggregates by alert level, and then those of paths above those of flows.
// It ignores their values, which have different units and so no order.
func (s *snapshot) rankAggregate(row *schema.Row) rank {
	r := rank{urgency: s.rowLevels[row.Identity]}
	if row.List == pathAggregateList {
		r.value = 1
	}
	return r
}
