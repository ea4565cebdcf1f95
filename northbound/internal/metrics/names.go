package metrics

import (
	"regexp"
	"slices"
	"strings"

	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
)

// metricPrefix returns the start of the metric names of a list: "ioam_flow_aggregate" for
// /flows/flow/aggregates/aggregate.
func metricPrefix(list *schema.List) string {
	if list == nil {
		return "ioam"
	}
	return metricPrefix(list.Parent) + "_" + snakeCase(last(list.Steps).Name)
}

// metricSuffix returns the rest of a leaf's metric name: "delay_mean_seconds" for
// delay/state/mean.
func metricSuffix(leaf *schema.Leaf) string {
	words := slices.DeleteFunc(slices.Clone(leaf.Path), func(word string) bool {
		return word == "state" || word == "counters"
	})
	words[len(words)-1] = renameCountOrSum(last(words), leaf)
	name := snakeCase(strings.Join(words, "_"))
	name = strings.ReplaceAll(name, "octets", "bytes")
	if leaf.Type == "timestamp" {
		name += "_timestamp"
	}
	if unit := baseUnits[unitOf(leaf).Dimension].name; !strings.HasSuffix(name, unit) {
		name += "_" + unit
	}
	if leaf.Counter {
		name += "_total"
	}
	return name
}

// renameCountOrSum returns the word that stands for a leaf's name in its metric name. It
// renames counts and sums, because Prometheus reserves the endings _count and _sum for
// histograms and summaries.
func renameCountOrSum(name string, leaf *schema.Leaf) string {
	switch {
	case name == "total-count", name == "count" && leaf.Counter:
		return leaf.Units
	case name == "total-sum":
		return "sum" // a counter, so _total follows
	case name == "count":
		return leaf.Units + "-per-window"
	case name == "sum":
		return "sum-per-window"
	case strings.HasSuffix(name, "-count"):
		return strings.TrimSuffix(name, "-count") + "s"
	}
	return name
}

var (
	// irregularAcronyms respells the acronyms that acronymEnd would split in the wrong place.
	irregularAcronyms = strings.NewReplacer("IPv", "Ipv", "VRFname", "VrfName")

	wordEnd    = regexp.MustCompile(`([a-z0-9])([A-Z])`)
	acronymEnd = regexp.MustCompile(`([A-Z])([A-Z][a-z])`) // the last capital starts the next word
	separators = regexp.MustCompile(`[^a-z0-9]+`)
)

// snakeCase converts a name to snake case: "destinationIPv6Address/48" becomes
// "destination_ipv6_address_48".
func snakeCase(name string) string {
	name = irregularAcronyms.Replace(name)
	name = wordEnd.ReplaceAllString(name, "${1}_$2")
	name = acronymEnd.ReplaceAllString(name, "${1}_$2")
	name = separators.ReplaceAllString(strings.ToLower(name), "_")
	return strings.Trim(name, "_")
}
