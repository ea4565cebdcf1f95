package e2e

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/ioam-gateway/ioam-gateway/internal/testenv"
	"github.com/ioam-gateway/ioam-gateway/test/internal/harness"
)

func readURL(address string) (string, error) {
	response, err := http.Get(address)
	if err != nil {
		return "", err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if err == nil && response.StatusCode != http.StatusOK {
		err = fmt.Errorf("%s: %s", response.Status, body)
	}
	return string(body), err
}

// A promSample is one series in the answer to an instant query.
type promSample struct {
	Metric map[string]string
	Value  [2]json.Number
}

// dashboardVariables does what Grafana does to a query.
var dashboardVariables = strings.NewReplacer("$instance", ".+", "$exporter", ".*", "$__rate_interval", "10s")

// awaitSeries runs a query until one of its series satisfies check.
func awaitSeries(t *testing.T, prometheus, query string, check func(promSample) bool) {
	t.Helper()
	harness.Eventually(t, func() error {
		body, err := readURL("http://" + prometheus + "/api/v1/query?query=" + url.QueryEscape(dashboardVariables.Replace(query)))
		if err != nil {
			return fmt.Errorf("%s: %w", query, err)
		}
		var answer struct{ Data struct{ Result []promSample } }
		if err := json.Unmarshal([]byte(body), &answer); err != nil {
			return fmt.Errorf("%s: %w", query, err)
		}
		if slices.ContainsFunc(answer.Data.Result, check) {
			return nil
		}
		return fmt.Errorf("%s lacks the wanted series: %s", query, body)
	})
}

type grafanaDashboard struct {
	Templating struct {
		List []struct{ Type, Query string }
	}
	Panels []struct {
		Title   string
		Targets []struct{ Expr, LegendFormat string }
	}
}

func (d *grafanaDashboard) query(t *testing.T, title string) string {
	t.Helper()
	for _, panel := range d.Panels {
		if panel.Title == title {
			return panel.Targets[0].Expr
		}
	}
	t.Fatalf("no panel is called %q", title)
	return ""
}

func TestPrometheusScrapesTheDemo(t *testing.T) {
	t.Parallel()
	program, promtool := testenv.Program(t, "prometheus"), testenv.Program(t, "promtool")
	var dashboard grafanaDashboard
	text, err := os.ReadFile("../../deploy/grafana-dashboard.json")
	if err == nil {
		err = json.Unmarshal(text, &dashboard)
	}
	if err != nil {
		t.Fatal(err)
	}

	// The demo has no views, receivers or errors of its own.
	hook := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {}))
	t.Cleanup(hook.Close)
	config := harness.File(t, "gateway.yaml", `
views: [{name: by-path, dimensions: [namespace, path]}, {name: by-site, dimensions: [exporter, destinationIPv6Address/48]}]
receivers: [{name: chat, type: webhook, url: "`+hook.URL+`"}]`)
	g := harness.Start(t, append([]string{"demo", "--config", config}, harness.Loopback...)...)
	g.Router("127.0.0.1").Send(harness.Message("0100 0002"))
	prometheus := harness.Spawn(t, program, "--storage.tsdb.path="+t.TempDir(), "--web.listen-address=127.0.0.1:0",
		"--config.file="+harness.File(t, "prometheus.yml", fmt.Sprintf(
			"scrape_configs: [{job_name: ioam, scrape_interval: 500ms, static_configs: [{targets: [%q]}]}]", g.HTTP)),
	).AwaitOutput(`"Listening on" address=(\S+)\n`)[1]

	// The simulated queue from brn (3) to lsn (4) holds packets for 14.4 to 21.6 ms.
	awaitSeries(t, prometheus, dashboard.query(t, "Alerts"), func(s promSample) bool {
		return s.Metric["policy"] == "slow-flow" && s.Metric["worst_hop"] == "3-4" && s.Value[1] == "1"
	})
	awaitSeries(t, prometheus, dashboard.query(t, "Link delay"), func(s promSample) bool {
		seconds, _ := strconv.ParseFloat(string(s.Value[1]), 64)
		return s.Metric["from_name"] == "brn" && s.Metric["to_name"] == "lsn" && seconds > 0.0144 && seconds < 0.023
	})
	awaitSeries(t, prometheus, `ioam_view_row_records_total{exporter="gva", destination_ipv6_address_48="2001:db8:5::/48"}`,
		func(promSample) bool { return true })

	awaitLabels := func(query string, labels ...string) {
		awaitSeries(t, prometheus, query, func(s promSample) bool {
			return !slices.ContainsFunc(labels, func(label string) bool { return s.Metric[label] == "" })
		})
	}
	for _, panel := range dashboard.Panels {
		for _, target := range panel.Targets {
			var legend []string
			for _, m := range regexp.MustCompile(`{{(\w+)}}`).FindAllStringSubmatch(target.LegendFormat, -1) {
				legend = append(legend, m[1])
			}
			awaitLabels(target.Expr, legend...)
		}
	}
	for _, variable := range dashboard.Templating.List {
		if variable.Type == "query" {
			m := regexp.MustCompile(`^label_values\((.*), (\w+)\)$`).FindStringSubmatch(variable.Query)
			awaitLabels(m[1], m[2])
		}
	}
	manual, err := os.ReadFile("../../docs/metrics.md")
	examples := regexp.MustCompile("(?s)```promql\n(.*?)```").FindAllSubmatch(manual, -1)
	if len(examples) == 0 {
		t.Fatalf("the manual has no queries: %v", err)
	}
	for _, example := range examples {
		awaitLabels(string(example[1]), "instance")
	}

	metrics, err := readURL("http://" + g.HTTP + "/metrics")
	if err != nil || !strings.Contains(metrics, `promhttp_metric_handler_errors_total{cause="gathering"} 0`) {
		t.Fatalf("%v\n%s", err, metrics)
	}
	check := exec.Command(promtool, "check", "metrics")
	check.Stdin = strings.NewReader(metrics)
	if out, err := check.CombinedOutput(); err != nil {
		t.Errorf("promtool: %v\n%s", err, out)
	}
}

func TestMetricsKeepToTheConfiguredCap(t *testing.T) {
	t.Parallel()
	g := harness.Serve(t, "limits: {metric-rows: 2}")
	g.Router("127.0.0.1").Send(meanDelay(1, 1000), meanDelay(2, 1000), meanDelay(3, 1000))
	harness.Eventually(t, func() error {
		metrics, err := readURL("http://" + g.HTTP + "/metrics")
		if strings.Count(metrics, "\nioam_flow_delay_mean_seconds{") != 2 || !strings.Contains(metrics, `ioam_list_omitted_rows{list="/flows/flow"} 1`) {
			return fmt.Errorf("want 2 flows and 1 left out (%w):\n%s", err, metrics)
		}
		return nil
	})
}

func TestMetricsNeedAUserAndProbesDoNot(t *testing.T) {
	t.Parallel()
	hasher := exec.Command(harness.Binary, "hash-password")
	hasher.Stdin = strings.NewReader("s3cret\n")
	hash, err := hasher.Output()
	if err != nil {
		t.Fatal(err)
	}
	g := harness.Serve(t, fmt.Sprintf("users: [{name: viewer, password-hash: %q}]", strings.TrimSpace(string(hash))))
	for address, want := range map[string]int{
		g.HTTP + "/readyz":                     http.StatusOK,
		g.HTTP + "/metrics":                    http.StatusUnauthorized,
		"viewer:wrong@" + g.HTTP + "/metrics":  http.StatusUnauthorized,
		"viewer:s3cret@" + g.HTTP + "/metrics": http.StatusOK,
	} {
		if got := statusOfGET("http://"+address, nil); got != want {
			t.Errorf("%s: status %d, want %d", address, got, want)
		}
	}
}

func TestNotReadyOnceShutdownBegins(t *testing.T) {
	t.Parallel()
	// A receiver that does not answer keeps the gateway in its shutdown.
	release := make(chan struct{})
	hook := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { <-release }))
	defer hook.Close()
	defer close(release)
	g := harness.Serve(t, twoSeverities+fmt.Sprintf("receivers: [{name: chat, type: webhook, url: %q}]", hook.URL))
	g.Router("127.0.0.1").Send(meanDelay(1, 6000))
	g.AwaitOutput("alert firing")
	g.Signal(syscall.SIGTERM)
	harness.Eventually(t, func() error {
		if got := statusOfGET("http://"+g.HTTP+"/readyz", nil); got != http.StatusServiceUnavailable {
			return fmt.Errorf("status %d", got)
		}
		return nil
	})
	if got := statusOfGET("http://"+g.HTTP+"/healthz", nil); got != http.StatusOK {
		t.Errorf("/healthz has status %d while notifications drain", got)
	}
}
