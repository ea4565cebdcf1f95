package metrics

import (
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/openconfig/ygot/ygot"

	"github.com/ioam-gateway/ioam-gateway/gen"
	"github.com/ioam-gateway/ioam-gateway/internal/tree"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
)

func row(value ygot.GoStruct, keys ...string) tree.Edit {
	return tree.Edit{Identity: schema.ListOf(value).Identify(keys...), Value: value}
}

func treeOf(edits ...tree.Edit) *tree.Tree {
	t := tree.New()
	t.Commit(time.Unix(1, 0), edits)
	return t
}

func get(h http.Handler, w http.ResponseWriter) {
	h.ServeHTTP(w, httptest.NewRequest(http.MethodGet, "/metrics", nil))
}

func scrape(t *testing.T, from *tree.Tree, maxRows int) string {
	t.Helper()
	w, log := httptest.NewRecorder(), new(strings.Builder)
	get(NewHandler(from, maxRows, slog.New(slog.NewTextHandler(log, &slog.HandlerOptions{Level: slog.LevelDebug}))), w)
	if w.Code != http.StatusOK || log.Len() > 0 {
		t.Fatalf("status %d; log: %s", w.Code, log)
	}
	return w.Body.String()
}

func wantLines(t *testing.T, text, want string) {
	t.Helper()
	for line := range strings.Lines(strings.TrimSpace(want)) {
		line = strings.TrimSpace(line)
		if !strings.Contains(text, "\n"+line+"\n") {
			t.Errorf("missing: %s", line)
		}
	}
}

func TestValuesAndLabels(t *testing.T) {
	aggregate := func(parameter, unit string, value uint64) tree.Edit {
		return row(&gen.Path_Aggregate{Unit: &unit, Max: &value, Count: new(uint64(3))}, "10", "1-3", "10", parameter, "MAX")
	}
	text := scrape(t, treeOf(
		row(&gen.Gateway{Version: new("v1.2.3")}),
		row(&gen.Flow{
			Octets: new(uint64(1500)), LastSeen: new(uint64(1_700_000_000e9)), Path: new("1-3"),
			Delay:   &gen.Flow_Delay{Mean: new(uint64(2_500_000)), TotalSum: new(uint64(3e9))},
			Segment: &gen.Flow_Segment{AddedDelay: new(int64(-1e6)), UpstreamExporter: new("r0")},
		}, "r1", "::/0", "2001:db8::/32"),
		aggregate("dwell", "us", 250), aggregate("buffer", "ppm", 500_000), aggregate("free", "Mbit/s", 8),
		aggregate("queue", "KiB", 2), aggregate("cost", "points", 7), aggregate("9", "", 7),
		row(&gen.Alert{
			Status: gen.IoamGateway_AlertStatus_FIRING, Firing: new(true), Value: new(int64(6e6)), Unit: new("nanoseconds"),
			NodeId: new(uint64(1<<56 - 1)), Text: new("secret words"),
		}, "slow", "a,b"),
		row(&gen.Receiver{LastError: new("secret words")}, "chat"),
		row(&gen.Policy{MinSamples: new(uint64(5)), Warning: new("secret words")}, "slow"),
		row(&gen.Exporter_Interface{Name: new("a\"\n\xff"), Description: new("x" + strings.Repeat("é", 1000))}, "r1", "7"),
	), 10)
	wantLines(t, text, `
		ioam_gateway_info{version="v1.2.3"} 1
		ioam_gateway_storage_error 0
		ioam_receiver_last_error{receiver="chat"} 1
		# TYPE ioam_flow_bytes_total counter
		# TYPE ioam_flow_delay_mean_seconds gauge
		ioam_flow_bytes_total{destination="2001:db8::/32",exporter="r1",source="::/0"} 1500
		ioam_flow_last_seen_timestamp_seconds{destination="2001:db8::/32",exporter="r1",source="::/0"} 1.7e+09
		ioam_flow_delay_mean_seconds{destination="2001:db8::/32",exporter="r1",source="::/0"} 0.0025
		ioam_flow_delay_sum_seconds_total{destination="2001:db8::/32",exporter="r1",source="::/0"} 3
		ioam_flow_segment_added_delay_seconds{destination="2001:db8::/32",exporter="r1",source="::/0"} -0.001
		ioam_flow_info{destination="2001:db8::/32",exporter="r1",path="1-3",source="::/0",upstream_exporter="r0"} 1
		ioam_path_aggregate_max{aggregate_namespace="10",aggregator="MAX",namespace="10",nodes="1-3",parameter="dwell",unit="seconds"} 0.00025
		ioam_path_aggregate_max{aggregate_namespace="10",aggregator="MAX",namespace="10",nodes="1-3",parameter="buffer",unit="ratio"} 0.5
		ioam_path_aggregate_max{aggregate_namespace="10",aggregator="MAX",namespace="10",nodes="1-3",parameter="free",unit="bytes_per_second"} 1e+06
		ioam_path_aggregate_max{aggregate_namespace="10",aggregator="MAX",namespace="10",nodes="1-3",parameter="queue",unit="bytes"} 2048
		ioam_path_aggregate_max{aggregate_namespace="10",aggregator="MAX",namespace="10",nodes="1-3",parameter="cost",unit="points"} 7
		ioam_path_aggregate_max{aggregate_namespace="10",aggregator="MAX",namespace="10",nodes="1-3",parameter="9"} 7
		ioam_path_aggregate_samples_per_window{aggregate_namespace="10",aggregator="MAX",namespace="10",nodes="1-3",parameter="dwell"} 3
		ioam_alert_firing{policy="slow",subject="a,b"} 1
		ioam_alert_status{policy="slow",status="FIRING",subject="a,b"} 1
		ioam_alert_status{policy="slow",status="PENDING",subject="a,b"} 0
		ioam_alert_value{policy="slow",subject="a,b",unit="seconds"} 0.006
		ioam_alert_info{node_id="72057594037927935",policy="slow",subject="a,b"} 1
		ioam_exporter_interface_info{description="x`+strings.Repeat("é", 255)+`…",exporter="r1",interface="7",name="a\"\n�"} 1`)
	for _, absent := range []string{"secret words", "ioam_flow_packets_total", "min_samples"} {
		if strings.Contains(text, absent) {
			t.Errorf("%q is served", absent)
		}
	}
}

//nolint:misspell // it takes the escaped "other" for a typo
func TestViews(t *testing.T) {
	group := func(view, key string, created uint64) tree.Edit {
		return row(&gen.View_Row{Records: new(uint64(1)), Created: &created}, view, key)
	}
	text := scrape(t, treeOf(
		row(&gen.View{Dimensions: []string{"namespace", "interfaceName"}}, "a"),
		row(&gen.View{Dimensions: []string{"VRFname"}}, "b"),
		group("a", `10,x\,y\\`, 1), group("a", "other", 2), group("a", "10,late", 3),
		group("b", `\other`, 4), group("b", "other", 5),
		row(&gen.View_Row_Aggregate{Max: new(uint64(4))}, "a", `10,x`, "10", "p", "MAX"),
	), 2)
	wantLines(t, text, `
		ioam_view_row_records_total{interface_name="x,y\\",key="10,x\\,y\\\\",namespace="10",view="a"} 1
		ioam_view_row_records_total{key="other",view="a"} 1
		ioam_view_row_records_total{key="\\other",view="b",vrf_name="other"} 1
		ioam_view_row_records_total{key="other",view="b"} 1
		ioam_view_row_aggregate_max{aggregator="MAX",interface_name="x",key="10,x",namespace="10",parameter="p",view="a"} 4
		ioam_list_omitted_rows{list="/views/view/rows/row"} 1`)
}

func flow(n int, created uint64) tree.Edit {
	v := new(uint64(n))
	return row(&gen.Flow{
		Created: &created, LastSeen: v, Packets: v, Octets: v, Path: new("1-3-4"),
		Delay: &gen.Flow_Delay{Count: v, Min: v, Max: v, Mean: v, Sum: v, P50: v, P90: v, P99: v, WindowEnd: v, TotalCount: v, TotalSum: v},
	}, "r1", "::/0", fmt.Sprintf("2001:db8::%x:%04x/128", n>>16, n&0xffff))
}

func TestTheCapKeepsTheOldestRows(t *testing.T) {
	flows := tree.New()
	check := func(total int, want ...int) {
		t.Helper()
		text := scrape(t, flows, 3)
		var got []int
		for _, m := range regexp.MustCompile(`(?m)^ioam_flow_packets_total.* (\d+)$`).FindAllStringSubmatch(text, -1) {
			n, _ := strconv.Atoi(m[1])
			got = append(got, n)
		}
		if !slices.Equal(got, want) {
			t.Errorf("flows %v are served, want %v", got, want)
		}
		wantLines(t, text, fmt.Sprintf("ioam_list_rows{list=%q} %d\nioam_list_omitted_rows{list=%[1]q} %[3]d", "/flows/flow", total, total-len(want)))
	}
	flows.Commit(time.Unix(1, 0), []tree.Edit{flow(900, 1), flow(901, 1)})
	check(2, 900, 901)
	for n := range 100 {
		flows.Commit(time.Unix(2, 0), []tree.Edit{flow(100+n, 2), flow(n, 3)})
	}
	for range 10 { // the tree gives rows in another order each time
		check(202, 100, 900, 901)
	}
	flows.Commit(time.Unix(4, 0), []tree.Edit{{Identity: flow(900, 1).Identity}})
	check(201, 100, 101, 901)
}

// A stalledClient reads nothing until it is released.
type stalledClient struct {
	*httptest.ResponseRecorder
	stall func()
}

func (c stalledClient) Write(p []byte) (int, error) {
	c.stall()
	return len(p), nil
}

func TestConcurrentScrapesAreCapped(t *testing.T) {
	h := NewHandler(tree.New(), 1, slog.New(slog.DiscardHandler))
	status := func() int {
		w := httptest.NewRecorder()
		get(h, w)
		return w.Code
	}
	var clients sync.WaitGroup
	stalled, release := make(chan struct{}), make(chan struct{})
	for range maxScrapes {
		clients.Go(func() {
			get(h, stalledClient{httptest.NewRecorder(), sync.OnceFunc(func() { stalled <- struct{}{}; <-release })})
		})
		<-stalled
	}
	during := status()
	close(release)
	clients.Wait()
	if after := status(); during != http.StatusServiceUnavailable || after != http.StatusOK {
		t.Errorf("status %d past the cap and %d afterwards", during, after)
	}
}

// BenchmarkScrape shows what the rows past the cap add to a scrape.
func BenchmarkScrape(b *testing.B) {
	for _, rows := range []int{1000, 250_000} {
		b.Run(strconv.Itoa(rows), func(b *testing.B) {
			edits := make([]tree.Edit, rows)
			for n := range edits {
				edits[n] = flow(n, uint64(n/10_000))
			}
			h := NewHandler(treeOf(edits...), 1000, slog.New(slog.DiscardHandler))
			b.ReportAllocs()
			for b.Loop() {
				get(h, &httptest.ResponseRecorder{})
			}
		})
	}
}
