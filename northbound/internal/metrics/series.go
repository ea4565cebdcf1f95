package metrics

import (
	"slices"
	"strings"

	"github.com/prometheus/client_golang/prometheus"
	dto "github.com/prometheus/client_model/go"
)

// A labelSet is sorted by name. It is immutable, so all series of a row can use the same one.
type labelSet []*dto.LabelPair

// with returns a set that has one more label. It returns s itself if s already has the name,
// or if value is empty, which Prometheus treats as no label.
func (s labelSet) with(name, value string) labelSet {
	i, found := slices.BinarySearchFunc(s, name, func(pair *dto.LabelPair, name string) int {
		return strings.Compare(pair.GetName(), name)
	})
	if found || value == "" {
		return s
	}
	pair := &dto.LabelPair{Name: &name, Value: new(strings.ToValidUTF8(value, "\uFFFD"))}
	return slices.Concat(s[:i], labelSet{pair}, s[i:])
}

// A series is a prometheus.Metric. Unlike the library's constant metrics, it does not build
// its own copy of the labels.
type series struct {
	family *family
	labels labelSet
	value  float64
}

// Desc implements prometheus.Metric.
func (s series) Desc() *prometheus.Desc { return s.family.desc }

// Write implements prometheus.Metric.
func (s series) Write(metric *dto.Metric) error {
	metric.Label = s.labels
	if s.family.isCounter() {
		metric.Counter = &dto.Counter{Value: new(s.value)}
	} else {
		metric.Gauge = &dto.Gauge{Value: new(s.value)}
	}
	return nil
}
