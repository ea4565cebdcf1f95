package page

import (
	"slices"

	"github.com/ioam-gateway/ioam-gateway/gen"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
)

// An overview is all of the page but its flows and the chosen row.
type overview struct {
	Gateway    *entry `json:"gateway"`
	Fleet      *entry `json:"fleet"`
	Members    int    `json:"members"`
	Map        graph  `json:"map"`
	Firing     int    `json:"firing"`
	Flows      int    `json:"flows"`
	Alerts     table  `json:"alerts"`
	Aggregates table  `json:"aggregates"`
	Exporters  table  `json:"exporters"`
	// Errors has the counts of each exporter in the table, by cause.
	Errors map[string]map[string]uint64 `json:"errors"`
}

func (x *index) overview() overview {
	o := overview{
		Gateway: x.entry(x.tree.Row(gatewayList, "")), Map: x.graph(), Firing: x.firing, Flows: len(x.rows[flowList]),
		Fleet: x.entry(x.tree.Row(fleetList, "")), Members: len(x.rows[memberList]),
		Alerts:     x.top(x.rows[alertList], rankAlert),
		Aggregates: x.top(slices.Concat(x.rows[pathAggregateList], x.rows[flowAggregateList]), x.rankAggregate),
		Errors:     map[string]map[string]uint64{},
	}

	faulty := map[string]bool{}
	for _, row := range x.rows[errorList] {
		faulty[row.Keys[0]] = true
	}
	o.Exporters = x.top(x.rows[exporterList], func(row *schema.Row) rank {
		r := rank{urgency: x.rowLevels[row.Identity]}
		if faulty[row.Keys[0]] {
			r.value = 1
		}
		return r
	})
	for _, exporter := range o.Exporters.Rows {
		o.Errors[exporter.Keys[0]] = map[string]uint64{}
	}
	for _, row := range x.rows[errorList] {
		if causes := o.Errors[row.Keys[0]]; causes != nil {
			causes[row.Keys[1]], _ = number(row, "state/count")
		}
	}
	return o
}

// rankAlert puts firing alerts before pending and cleared ones, and the newest first.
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

// rankAggregate puts paths before flows: values in different units have no order.
func (x *index) rankAggregate(row *schema.Row) rank {
	r := rank{urgency: x.rowLevels[row.Identity]}
	if row.List == pathAggregateList {
		r.value = 1
	}
	return r
}
