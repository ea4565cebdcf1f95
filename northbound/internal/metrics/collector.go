package metrics

import (
	"cmp"
	"slices"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/ioam-gateway/ioam-gateway/internal/quantity"
	"github.com/ioam-gateway/ioam-gateway/internal/tree"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/match"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
)

var (
	listRows    = newFamily("ioam_list_rows", "Rows in a list of the tree.", nil)
	omittedRows = newFamily("ioam_list_omitted_rows",
		"Rows of a list that limits.metric-rows keeps out of the metrics.", nil)
)

// A collector converts a snapshot of the tree to series at each scrape.
type collector struct {
	tree *tree.Tree
	// maxRows caps the rows that are served of each list, and of each view.
	maxRows int
	tables  []*table
	// pattern selects the rows of all tables.
	pattern match.Pattern
}

func newCollector(t *tree.Tree, maxRows int) *collector {
	c := &collector{tree: t, maxRows: maxRows, tables: newTables()}
	for _, table := range c.tables {
		c.pattern = append(c.pattern, match.Selection{List: table.list, Leaves: table.list.AllLeaves()})
	}
	return c
}

// Describe sends no descriptors. That makes the collector unchecked, so the labels of a family
// may differ from view to view.
func (*collector) Describe(chan<- *prometheus.Desc) {}

// Collect implements prometheus.Collector.
func (c *collector) Collect(out chan<- prometheus.Metric) {
	snapshot, _ := c.tree.Snapshot(c.pattern)
	// viewLabels has the label names of each view's dimensions. The views' table fills it in,
	// and comes before the tables of the views' rows.
	viewLabels := map[string][]string{}
	for _, t := range c.tables {
		// The snapshot is ordered by list, as the tables are, so this table's rows come first.
		count, _ := slices.BinarySearchFunc(snapshot, t.list.Index+1, func(row *schema.Row, nextList int) int {
			return cmp.Compare(row.List.Index, nextList)
		})
		rows := snapshot[:count]
		snapshot = snapshot[count:]
		if t.list == viewList {
			for _, view := range rows {
				dimensions, _ := viewList.Leaf("state/dimensions").Read(view)
				viewLabels[view.Keys[0]] = dimensionLabels(dimensions.Strings)
			}
		}

		served := c.limitRows(t, rows)
		for _, row := range served {
			t.collect(out, row.Row, t.rowLabels(row.Row, viewLabels))
		}
		if len(t.keyLabels) > 0 { // a container, which has no keys, always has one row
			labels := labelSet{}.with("list", t.list.Name)
			out <- series{&listRows, labels, float64(count)}
			out <- series{&omittedRows, labels, float64(count - len(served))}
		}
	}
}

// limitRows returns at most maxRows rows, in the order of compareAges. The limit applies to each
// view separately, so that one view cannot crowd out another.
func (c *collector) limitRows(t *table, rows []*schema.Row) []agedRow {
	perView := inView(t.list)
	byView := map[string]*oldestRows{} // a list outside views has one entry, ""
	for _, row := range rows {
		var view string
		if perView {
			view = row.Keys[0]
		}
		oldest := byView[view]
		if oldest == nil {
			oldest = &oldestRows{limit: c.maxRows}
			byView[view] = oldest
		}
		var created schema.Value
		if t.created != nil {
			created, _ = t.created.Read(row)
		}
		oldest.add(agedRow{Row: row, created: created.Uint, closed: isOfClosedIncident(c.tree, row)})
	}
	var kept []agedRow
	for _, oldest := range byView {
		oldest.trim()
		kept = append(kept, oldest.rows...)
	}
	return kept
}

// rowLabels returns the labels that all series of a row have: its keys, its fixed labels
// and, in a view, the view's dimensions.
func (t *table) rowLabels(row *schema.Row, viewLabels map[string][]string) labelSet {
	var labels labelSet
	for i, key := range row.Keys {
		labels = labels.with(t.keyLabels[i], key)
	}
	if inView(t.list) {
		names := viewLabels[row.Keys[0]]
		values := dimensionValues(row.Keys[1])
		for i := range min(len(names), len(values)) {
			labels = labels.with(names[i], values[i])
		}
	}
	return withLeaves(labels, t.fixedLabels, row)
}

// collect sends all series of a row.
func (t *table) collect(out chan<- prometheus.Metric, row *schema.Row, labels labelSet) {
	for i := range t.families {
		t.families[i].collect(out, row, labels)
	}
	for i := range t.ownInfos {
		t.ownInfos[i].collectOwn(out, row, labels)
	}
	// Send the series even if the row has none of the leaves, so that a join does not lose the row.
	if len(t.info.labels) > 0 {
		out <- series{&t.info.family, withLeaves(labels, t.info.labels, row), 1}
	}
}

// collect sends the family's series for one row.
func (f *family) collect(out chan<- prometheus.Metric, row *schema.Row, labels labelSet) {
	v, isSet := f.leaf.Read(row)
	if isErrorMessage(f.leaf) {
		out <- series{f, labels, boolToFloat(isSet)}
		return
	}
	if !isSet {
		return
	}
	switch f.leaf.Kind {
	case schema.Bool:
		out <- series{f, labels, boolToFloat(v.Bool)}
	case schema.Enum:
		for _, name := range f.leaf.EnumNames() {
			out <- series{f, labels.with(f.enumLabel, name), boolToFloat(name == v.String)}
		}
	default:
		unit := unitOf(f.leaf)
		if f.unitLeaf != nil {
			unitName, _ := f.unitLeaf.Read(row)
			unit = quantity.UnitNamed(unitName.String)
			labels = labels.with("unit", cmp.Or(baseUnits[unit.Dimension].name, unitName.String))
		}
		value := float64(v.Uint) + float64(v.Int) // one of the two is 0
		out <- series{f, labels, toBaseUnit(value, unit)}
	}
}

func boolToFloat(b bool) float64 {
	if b {
		return 1
	}
	return 0
}
