// Package metrics serves the tree and the program's own health to Prometheus.
//
// Metrics are derived from the schema, so a leaf or a list that is added to the YANG
// module is served with no change to this package.
package metrics

import (
	"log/slog"
	"net/http"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/ioam-gateway/ioam-gateway/internal/tree"
)

// maxScrapes caps concurrent scrapes, because each holds all its series in memory until its
// client has read them. It leaves room for a pair of Prometheus servers and a person.
const maxScrapes = 3

// NewHandler returns the handler of /metrics. It serves at most maxRows rows of each
// list, and of each view.
func NewHandler(t *tree.Tree, maxRows int, log *slog.Logger) http.Handler {
	registry := prometheus.NewRegistry()
	registry.MustRegister(
		collectors.NewGoCollector(),
		collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}),
		newCollector(t, maxRows))
	return promhttp.InstrumentMetricHandler(registry, promhttp.HandlerFor(registry, promhttp.HandlerOpts{
		MaxRequestsInFlight: maxScrapes,
		// Count and log an invalid series, and still serve the others.
		ErrorHandling: promhttp.ContinueOnError,
		Registry:      registry,
		ErrorLog:      slog.NewLogLogger(log.Handler(), slog.LevelDebug),
	}))
}
