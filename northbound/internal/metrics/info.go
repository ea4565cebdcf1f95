package metrics

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
)

// maxLabelLength caps, in bytes, the text that a router can put into a label.
const maxLabelLength = 512

// ownInfo places the leaves that are not labels of their row's _info series, by path. The labels
// of a released family are fixed, because one more would end each series and start another.
var ownInfo = map[string]struct{ family, label string }{
	"/flows/flow/state/paths":        {"ioam_flow_paths_info", "path"},
	"/flows/flow/state/changed-from": {"ioam_flow_path_change_info", "changed_from"},
	"/flows/flow/state/changed-to":   {"ioam_flow_path_change_info", "changed_to"},
	"/alerts/alert/state/incident":   {"ioam_alert_incident_info", "incident"},
}

// A leafLabel is a leaf that is served as a label.
type leafLabel struct {
	name string
	leaf *schema.Leaf
}

// An infoFamily serves leaves as the labels of series that are always 1.
type infoFamily struct {
	family
	labels []leafLabel
}

// addOwnInfo adds a label to the named family of t.ownInfos, creating the family if needed.
func (t *table) addOwnInfo(familyName string, label leafLabel) {
	i := slices.IndexFunc(t.ownInfos, func(f infoFamily) bool { return f.name == familyName })
	if i < 0 {
		i = len(t.ownInfos)
		t.ownInfos = append(t.ownInfos, infoFamily{})
	}
	f := &t.ownInfos[i]
	f.labels = append(f.labels, label)
	var paths []string
	for _, l := range f.labels {
		paths = append(paths, leafPath(l.leaf))
	}
	f.family = newFamily(familyName, "As labels: "+strings.Join(paths, " and ")+".", nil)
}

// collectOwn sends the series of a family in ownInfo: none if the row lacks the leaves, and one for
// each value of a leaf-list.
func (f *infoFamily) collectOwn(out chan<- prometheus.Metric, row *schema.Row, labels labelSet) {
	first := f.labels[0]
	v, isSet := first.leaf.Read(row)
	if !isSet {
		return
	}
	if first.leaf.Kind != schema.Strings {
		out <- series{&f.family, withLeaves(labels, f.labels, row), 1}
		return
	}
	values := make([]string, len(v.Strings))
	for i, value := range v.Strings {
		values[i] = truncateLabel(value)
	}
	// Truncation can make two values equal, and a duplicate series fails the scrape.
	slices.Sort(values)
	for _, value := range slices.Compact(values) {
		out <- series{&f.family, labels.with(first.name, value), 1}
	}
}

// withLeaves returns labels, and a label for each of the leaves that is set in row.
func withLeaves(labels labelSet, leaves []leafLabel, row *schema.Row) labelSet {
	for _, label := range leaves {
		if v, ok := label.leaf.Read(row); ok {
			labels = labels.with(label.name, labelValue(label.leaf, v))
		}
	}
	return labels
}

// labelValue formats a leaf's value as a label.
func labelValue(leaf *schema.Leaf, v schema.Value) string {
	if leaf.Kind == schema.Uint {
		return strconv.FormatUint(v.Uint, 10)
	}
	return truncateLabel(cmp.Or(v.String, schema.JoinKeys(v.Strings)))
}

// truncateLabel cuts text to maxLabelLength, and marks the cut.
func truncateLabel(text string) string {
	if len(text) > maxLabelLength {
		return strings.ToValidUTF8(text[:maxLabelLength], "") + "…"
	}
	return text
}
