package metrics

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	"github.com/prometheus/client_golang/prometheus"
	dto "github.com/prometheus/client_model/go"

	"github.com/ioam-gateway/ioam-gateway/internal/quantity"
	"github.com/ioam-gateway/ioam-gateway/internal/tree"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/match"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
)

var (
	listRows    = newFamily("ioam_list_rows", "Rows in a list of the tree.", nil)
	omittedRows = newFamily("ioam_list_omitted_rows", "Rows of a list that limits.metric-rows keeps out of the metrics.", nil)
)

// maxFactLength bounds the text that a router can put into a label.
const maxFactLength = 512

// A collector turns one snapshot of the tree into series.
type collector struct {
	tree    *tree.Tree
	maxRows int
	tables  []*table
	pattern match.Pattern
}

func newCollector(t *tree.Tree, maxRows int) *collector {
	c := &collector{tree: t, maxRows: maxRows, tables: newTables()}
	for _, table := range c.tables {
		c.pattern = append(c.pattern, match.Selection{List: table.list, Leaves: table.list.AllLeaves()})
	}
	return c
}

// Describe names nothing, which lets the labels of a family differ from view to view.
func (*collector) Describe(chan<- *prometheus.Desc) {}

// Collect implements prometheus.Collector.
func (c *collector) Collect(out chan<- prometheus.Metric) {
	snapshot, _ := c.tree.Snapshot(c.pattern)
	dimensions := map[string][]string{} // their labels, by view
	for _, t := range c.tables {
		n, _ := slices.BinarySearchFunc(snapshot, t.list.Index+1, func(row *schema.Row, next int) int {
			return cmp.Compare(row.List.Index, next)
		})
		rows := snapshot[:n]
		snapshot = snapshot[n:]
		if t.list == viewList {
			for _, view := range rows {
				given, _ := viewList.Leaf("state/dimensions").Read(view)
				dimensions[view.Keys[0]] = dimensionLabels(given.Strings)
			}
		}

		chosen := t.choose(rows, c.maxRows)
		for _, row := range chosen {
			t.collect(out, row.Row, t.labels(row.Row, dimensions))
		}
		if len(t.keys) > 0 {
			list := labels{}.with("list", t.list.Name)
			out <- series{&listRows, list, float64(n)}
			out <- series{&omittedRows, list, float64(n - len(chosen))}
		}
	}
}

// choose applies the cap. Each view has its own, so that one cannot starve another.
func (t *table) choose(rows []*schema.Row, limit int) []agedRow {
	groups, byView := map[string]*oldest{}, inView(t.list)
	for _, row := range rows {
		var view string
		if byView {
			view = row.Keys[0]
		}
		group := groups[view]
		if group == nil {
			group = &oldest{limit: limit}
			groups[view] = group
		}
		var created schema.Value
		if t.created != nil {
			created, _ = t.created.Read(row)
		}
		group.offer(agedRow{row, created.Uint})
	}
	var chosen []agedRow
	for _, group := range groups {
		chosen = append(chosen, group.trim()...)
	}
	return chosen
}

// labels returns what all of a row's series have.
func (t *table) labels(row *schema.Row, dimensions map[string][]string) labels {
	var l labels
	for i, key := range row.Keys {
		l = l.with(t.keys[i], key)
	}
	if inView(t.list) {
		names, values := dimensions[row.Keys[0]], dimensionValues(row.Keys[1])
		for i := range min(len(names), len(values)) {
			l = l.with(names[i], values[i])
		}
	}
	return l
}

func (t *table) collect(out chan<- prometheus.Metric, row *schema.Row, keys labels) {
	for i := range t.families {
		t.families[i].collect(out, row, keys)
	}
	info := keys
	for _, fact := range t.facts {
		if v, ok := fact.leaf.Read(row); ok {
			info = info.with(fact.label, factText(fact.leaf, v))
		}
	}
	// Even a row with no facts has the series, so that a join does not lose it.
	if len(t.facts) > 0 {
		out <- series{&t.info, info, 1}
	}
}

func factText(leaf *schema.Leaf, v schema.Value) string {
	text := cmp.Or(v.String, schema.JoinKeys(v.Strings))
	if leaf.Kind == schema.Uint {
		text = strconv.FormatUint(v.Uint, 10)
	}
	if len(text) > maxFactLength {
		text = strings.ToValidUTF8(text[:maxFactLength], "") + "…"
	}
	return text
}

func (f *family) collect(out chan<- prometheus.Metric, row *schema.Row, l labels) {
	switch v, ok := f.leaf.Read(row); {
	case isError(f.leaf):
		out <- series{f, l, oneIf(ok)}
	case !ok:
	case f.leaf.Kind == schema.Bool:
		out <- series{f, l, oneIf(v.Bool)}
	case f.leaf.Kind == schema.Enum:
		for _, name := range f.leaf.Names() {
			out <- series{f, l.with(f.state, name), oneIf(name == v.String)}
		}
	default:
		unit := unitOf(f.leaf)
		if f.unit != nil {
			name, _ := f.unit.Read(row)
			unit = quantity.UnitNamed(name.String)
			l = l.with("unit", cmp.Or(baseUnits[unit.Dimension].name, name.String))
		}
		out <- series{f, l, inBaseUnit(float64(v.Uint)+float64(v.Int), unit)} // one of the two is 0
	}
}

func oneIf(b bool) float64 {
	if b {
		return 1
	}
	return 0
}

// A series is a prometheus.Metric that, unlike the library's, shares its labels.
type series struct {
	family *family
	labels labels
	value  float64
}

func (s series) Desc() *prometheus.Desc { return s.family.desc }

func (s series) Write(m *dto.Metric) error {
	if m.Label = s.labels; s.family.isCounter() {
		m.Counter = &dto.Counter{Value: new(s.value)}
	} else {
		m.Gauge = &dto.Gauge{Value: new(s.value)}
	}
	return nil
}
