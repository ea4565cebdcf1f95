package metrics

import (
	"slices"
	"strings"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/ioam-gateway/ioam-gateway/internal/quantity"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
)

// A table says how the rows of one list become series.
type table struct {
	list *schema.List
	// keys has the label of each of the list's keys.
	keys     []string
	families []family
	// info is the family whose labels are the leaves in facts.
	info  family
	facts []fact
	// created is nil for a list whose rows do not tell their age.
	created *schema.Leaf
}

// A fact is a leaf that is told as a label.
type fact struct {
	label string
	leaf  *schema.Leaf
}

// A family is one metric name.
type family struct {
	name string
	desc *prometheus.Desc
	leaf *schema.Leaf // nil for a family that is not one leaf's
	// unit is set where each row says what unit its values have.
	unit *schema.Leaf
	// state is the label that tells the series of an enumeration apart.
	state string
}

func (f *family) isCounter() bool { return f.leaf != nil && f.leaf.Counter }

func newFamily(name, help string, leaf *schema.Leaf) family {
	return family{name: name, leaf: leaf, desc: prometheus.NewDesc(name, help, nil, nil)}
}

// newTables returns a table for each list that has more than keys and configuration.
func newTables() []*table {
	var tables []*table
	for _, list := range schema.Lists() {
		if t := newTable(list); len(t.families)+len(t.facts) > 0 {
			tables = append(tables, t)
		}
	}
	return tables
}

func newTable(list *schema.List) *table {
	prefix := listName(list)
	t := &table{list: list, info: newFamily(prefix+"_info", "The text and the identifiers of "+list.Name+", as labels.", nil)}
	for _, key := range list.Keys {
		t.keys = append(t.keys, t.freeLabel(key.List, key.Label()))
	}
	for _, leaf := range list.Leaves {
		switch name := last(leaf.Path); {
		case isKeyOrConfig(leaf), name == "unit":
		case name == "text": // it quotes values, so each window would start a series
		case isFact(leaf):
			t.facts = append(t.facts, fact{t.freeLabel(leaf.List, name), leaf})
		default:
			f := newFamily(prefix+"_"+leafName(leaf), help(leaf), leaf)
			if strings.HasPrefix(leaf.Units, "as ") {
				f.unit = leaf.Sibling("unit")
			}
			if leaf.Kind == schema.Enum {
				f.state = t.freeLabel(list, name)
			}
			t.families = append(t.families, f)
		}
		if leaf.Name == "state/created" || leaf.Name == "state/time-created" {
			t.created = leaf
		}
	}
	return t
}

// freeLabel returns the label for a leaf of a list. One that a key has taken, or that
// Prometheus gives to targets, gets the list's name in front.
func (t *table) freeLabel(list *schema.List, name string) string {
	if name = snakeCase(name); slices.Contains(t.keys, name) || name == "job" || name == "instance" {
		return snakeCase(last(list.Steps).Name) + "_" + name
	}
	return name
}

// isKeyOrConfig is also true for the copies of both under "state".
func isKeyOrConfig(leaf *schema.Leaf) bool {
	name := strings.TrimPrefix(leaf.Name, "state/")
	return leaf.Config || leaf.List.Leaf("config/"+name) != nil || slices.Contains(leaf.List.Keys, leaf.List.Leaf(name))
}

// isFact says that a leaf is a label of its row's info series. A node id is one
// because a sample cannot hold 56 bits.
func isFact(leaf *schema.Leaf) bool {
	return leaf.Kind == schema.String && !isError(leaf) || leaf.Kind == schema.Strings ||
		leaf.Type == "node-id" || leaf.Type == "namespace-id"
}

// isError says that a leaf is a message, which only has a value while there is a fault.
func isError(leaf *schema.Leaf) bool {
	return leaf.Kind == schema.String && strings.HasSuffix(leaf.Name, "error")
}

func help(leaf *schema.Leaf) string {
	path := leaf.List.Name + "/" + leaf.Name
	if isError(leaf) {
		return "Whether " + path + " reports a fault."
	}
	return leaf.Description + " From " + path + "."
}

// listName gives "ioam_flow_aggregate" for /flows/flow/aggregates/aggregate.
func listName(list *schema.List) string {
	if list == nil {
		return "ioam"
	}
	return listName(list.Parent) + "_" + snakeCase(last(list.Steps).Name)
}

// leafName gives "delay_mean_seconds" for delay/state/mean.
func leafName(leaf *schema.Leaf) string {
	words := slices.DeleteFunc(slices.Clone(leaf.Path), func(s string) bool { return s == "state" || s == "counters" })
	// Prometheus keeps the endings _count and _sum for histograms and summaries.
	switch own := &words[len(words)-1]; {
	case *own == "total-count", *own == "count" && leaf.Counter:
		*own = leaf.Units
	case *own == "total-sum":
		*own = "sum"
	case *own == "count":
		*own = leaf.Units + "-per-window"
	case *own == "sum":
		*own = "sum-per-window"
	case strings.HasSuffix(*own, "-count"):
		*own = strings.TrimSuffix(*own, "-count") + "s"
	}
	name := strings.ReplaceAll(snakeCase(strings.Join(words, "_")), "octets", "bytes")
	if leaf.Type == "timestamp" {
		name += "_timestamp"
	}
	if base := baseUnits[unitOf(leaf).Dimension].name; !strings.HasSuffix(name, base) {
		name += "_" + base
	}
	if leaf.Counter {
		name += "_total"
	}
	return name
}

// baseUnits has Prometheus's unit for each dimension, in package quantity's.
var baseUnits = map[quantity.Dimension]struct {
	name string
	size float64
}{
	quantity.Time:  {"seconds", 1e9},
	quantity.Share: {"ratio", 1e6},
	quantity.Size:  {"bytes", 1},
	quantity.Rate:  {"bytes_per_second", 8},
}

func unitOf(leaf *schema.Leaf) quantity.Unit {
	if leaf.Type == "timestamp" {
		return quantity.UnitNamed("nanoseconds")
	}
	return quantity.UnitNamed(leaf.Units)
}

// inBaseUnit converts a value, if its unit has a dimension.
func inBaseUnit(value float64, unit quantity.Unit) float64 {
	if base, known := baseUnits[unit.Dimension]; known {
		return value * unit.Scale / base.size
	}
	return value
}

func last[T any](s []T) T { return s[len(s)-1] }
