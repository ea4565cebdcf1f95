package metrics

import (
	"slices"

	"github.com/ioam-gateway/ioam-gateway/gen"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
)

// catchAllKey is the key of the row that takes a view's records once the view is full.
const catchAllKey = "other"

var (
	viewList    = schema.ListOf((*gen.View)(nil))
	viewRowList = schema.ListOf((*gen.View_Row)(nil))
)

// inView reports whether a list holds the rows of views, or is inside those rows. The first two
// keys of such a list are the view's name and the row's key.
func inView(list *schema.List) bool {
	return list != nil && (list == viewRowList || inView(list.Parent))
}

// reservedLabels are the names that a dimension's label must avoid.
var reservedLabels = []string{
	// The series of a view have these labels already.
	"view", "key", "namespace", "parameter", "aggregator", "unit", "node_id", "error_node_id",
	// These have a meaning in Prometheus.
	"job", "instance", "le", "quantile",
}

// dimensionLabels returns a distinct, valid label name for each dimension of a view.
func dimensionLabels(dimensions []string) []string {
	var names []string
	for _, dimension := range dimensions {
		name := snakeCase(dimension)
		if name == "" || name[0] <= '9' { // a label name cannot start with a digit
			name = "element_" + name
		}
		// The dimension "namespace" may use the aggregates' label of that name, because a row of
		// one namespace has only that namespace's aggregates.
		if dimension != "namespace" {
			for slices.Contains(reservedLabels, name) || slices.Contains(names, name) {
				name = "dimension_" + name
			}
		}
		names = append(names, name)
	}
	return names
}

// dimensionValues splits a view row's key into the values of the dimensions. Commas separate
// the values, and a backslash escapes the next byte. The catch-all row has no values.
func dimensionValues(key string) []string {
	if key == catchAllKey {
		return nil
	}
	var values []string
	var value []byte
	for i := 0; i < len(key); i++ {
		if key[i] == ',' {
			values = append(values, string(value))
			value = value[:0]
			continue
		}
		if key[i] == '\\' && i+1 < len(key) {
			i++
		}
		value = append(value, key[i])
	}
	return append(values, string(value))
}
