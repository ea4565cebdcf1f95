package metrics

import (
	"slices"
	"strings"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
)

// A table describes how the rows of one list become series.
type table struct {
	list *schema.List
	// keyLabels has the label name for each of the list's keys.
	keyLabels []string
	// fixedLabels are the other labels that all series of a row have.
	fixedLabels []leafLabel
	// families has a family for each leaf that is served as a value.
	families []family
	// info is the list's _info family, and ownInfos are its families in ownInfo.
	info     infoFamily
	ownInfos []infoFamily
	// created is the leaf that holds a row's creation time, or nil if the list has none.
	created *schema.Leaf
}

// A family is a metric family: the series that have one metric name.
type family struct {
	name string
	desc *prometheus.Desc
	// leaf holds the value. It is nil for _info families and for the counts of rows.
	leaf *schema.Leaf
	// unitLeaf names the value's unit in each row. It is nil if the schema fixes the unit.
	unitLeaf *schema.Leaf
	// enumLabel is the label that tells apart the series of an enumeration, one for each value.
	enumLabel string
}

func newFamily(name, help string, leaf *schema.Leaf) family {
	return family{name: name, leaf: leaf, desc: prometheus.NewDesc(name, help, nil, nil)}
}

func (f *family) isCounter() bool { return f.leaf != nil && f.leaf.Counter }

// newTables returns a table for each list that has more than keys and configuration, in the
// order of schema.Lists.
func newTables() []*table {
	var tables []*table
	for _, list := range schema.Lists() {
		if t := newTable(list); len(t.families)+len(t.info.labels) > 0 {
			tables = append(tables, t)
		}
	}
	return tables
}

func newTable(list *schema.List) *table {
	prefix := metricPrefix(list)
	t := &table{list: list}
	t.info.family = newFamily(prefix+"_info", "The text and the identifiers of "+list.Name+", as labels.", nil)
	for _, key := range list.Keys {
		t.keyLabels = append(t.keyLabels, t.labelName(key.List, key.Label()))
	}
	for _, leaf := range list.Leaves {
		own, hasOwnInfo := ownInfo[leafPath(leaf)]
		switch name := last(leaf.Path); {
		case isKeyOrConfig(leaf):
			// Keys are labels already, and configuration is not served.
		case name == "unit":
			// The unit is a label of the values that it applies to.
		case name == "text":
			// The text quotes measured values, so as a label it would start a series in each window.
		case isFixedLabel(leaf):
			t.fixedLabels = append(t.fixedLabels, leafLabel{t.labelName(leaf.List, name), leaf})
		case hasOwnInfo:
			t.addOwnInfo(own.family, leafLabel{own.label, leaf})
		case isInfoLabel(leaf):
			t.info.labels = append(t.info.labels, leafLabel{t.labelName(leaf.List, name), leaf})
		default:
			f := newFamily(prefix+"_"+metricSuffix(leaf), helpText(leaf), leaf)
			if strings.HasPrefix(leaf.Units, "as ") { // such as "as exported": the unit varies by row
				f.unitLeaf = leaf.Sibling("unit")
			}
			if leaf.Kind == schema.Enum {
				f.enumLabel = t.labelName(list, name)
			}
			t.families = append(t.families, f)
		}
		if leaf.Name == "state/created" || leaf.Name == "state/time-created" {
			t.created = leaf
		}
	}
	return t
}

// labelName returns the label name for a leaf of list. It puts the list's name in front if a
// key already has the label, or if Prometheus attaches it to targets.
func (t *table) labelName(list *schema.List, leafName string) string {
	name := snakeCase(leafName)
	if slices.Contains(t.keyLabels, name) || name == "job" || name == "instance" {
		return snakeCase(last(list.Steps).Name) + "_" + name
	}
	return name
}

// isKeyOrConfig reports whether a leaf is a key, configuration, or the copy of either under "state".
func isKeyOrConfig(leaf *schema.Leaf) bool {
	list := leaf.List
	name := strings.TrimPrefix(leaf.Name, "state/")
	return leaf.Config || list.Leaf("config/"+name) != nil || slices.Contains(list.Keys, list.Leaf(name))
}

// isInfoLabel reports whether a leaf is served as a label of its row's _info series: text, and
// identifiers. A node id could not be a value, because a float64 cannot hold 56 bits.
func isInfoLabel(leaf *schema.Leaf) bool {
	isText := (leaf.Kind == schema.String && !isErrorMessage(leaf)) || leaf.Kind == schema.Strings
	return isText || leaf.Type == "node-id" || leaf.Type == "namespace-id"
}

// isErrorMessage reports whether a leaf is a message that is set only while an error lasts.
// Such a leaf is served as 1 while it is set, and otherwise as 0.
func isErrorMessage(leaf *schema.Leaf) bool {
	return leaf.Kind == schema.String && strings.HasSuffix(leaf.Name, "error")
}

// helpText returns the HELP text of a leaf's family.
func helpText(leaf *schema.Leaf) string {
	path := leafPath(leaf)
	if isErrorMessage(leaf) {
		return "Whether " + path + " reports a fault."
	}
	return leaf.Description + " From " + path + "."
}

// leafPath returns a leaf's path without keys.
func leafPath(leaf *schema.Leaf) string { return leaf.List.Name + "/" + leaf.Name }

func last[T any](s []T) T { return s[len(s)-1] }
