package metrics

import (
	"regexp"
	"slices"
	"strings"

	dto "github.com/prometheus/client_model/go"

	"github.com/ioam-gateway/ioam-gateway/gen"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
)

// labels are sorted by name and never changed, so the series of a row share them.
type labels []*dto.LabelPair

// with returns the labels and one more. To Prometheus an empty value is no label,
// and one that is there already stays.
func (l labels) with(name, value string) labels {
	at, found := slices.BinarySearchFunc(l, name, func(p *dto.LabelPair, name string) int {
		return strings.Compare(p.GetName(), name)
	})
	if found || value == "" {
		return l
	}
	return slices.Concat(l[:at], labels{{Name: &name, Value: new(strings.ToValidUTF8(value, "\uFFFD"))}}, l[at:])
}

var (
	// An acronym ends before the capital of the next word, except in these.
	irregular = strings.NewReplacer("IPv", "Ipv", "VRFname", "VrfName")
	wordEnd   = regexp.MustCompile(`([a-z0-9])([A-Z])`)
	acronym   = regexp.MustCompile(`([A-Z])([A-Z][a-z])`)
	separator = regexp.MustCompile(`[^a-z0-9]+`)
)

// snakeCase gives "destination_ipv6_address_48" for "destinationIPv6Address/48".
func snakeCase(name string) string {
	name = acronym.ReplaceAllString(wordEnd.ReplaceAllString(irregular.Replace(name), "${1}_$2"), "${1}_$2")
	return strings.Trim(separator.ReplaceAllString(strings.ToLower(name), "_"), "_")
}

var (
	viewList    = schema.ListOf((*gen.View)(nil))
	viewRowList = schema.ListOf((*gen.View_Row)(nil))
)

// inView says that a list's first two keys are a view and one of its rows.
func inView(list *schema.List) bool {
	return list != nil && (list == viewRowList || inView(list.Parent))
}

// reserved are the labels that a view's series have anyway, and those that mean
// something to Prometheus.
var reserved = []string{
	"view", "key", "namespace", "parameter", "aggregator", "unit", "node_id", "error_node_id",
	"job", "instance", "le", "quantile",
}

// dimensionLabels returns a distinct, valid label for each dimension of a view.
func dimensionLabels(dimensions []string) []string {
	var names []string
	for _, dimension := range dimensions {
		name := snakeCase(dimension)
		if name == "" || name[0] <= '9' {
			name = "element_" + name
		}
		// A row of one namespace has only that namespace's aggregates, so they can
		// share the label.
		for dimension != "namespace" && (slices.Contains(reserved, name) || slices.Contains(names, name)) {
			name = "dimension_" + name
		}
		names = append(names, name)
	}
	return names
}

// dimensionValues undoes the joining of a view row's key. The catch-all has none.
func dimensionValues(key string) []string {
	if key == "other" {
		return nil
	}
	var values []string
	var value []byte
	for i := 0; i < len(key); i++ {
		if key[i] == ',' {
			values, value = append(values, string(value)), value[:0]
			continue
		}
		if key[i] == '\\' && i+1 < len(key) {
			i++
		}
		value = append(value, key[i])
	}
	return append(values, string(value))
}
