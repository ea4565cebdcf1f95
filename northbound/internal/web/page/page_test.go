package page

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strconv"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/openconfig/ygot/ygot"

	"github.com/ioam-gateway/ioam-gateway/gen"
	"github.com/ioam-gateway/ioam-gateway/internal/tree"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
)

func edit(value ygot.GoStruct, keys ...string) tree.Edit {
	return tree.Edit{Identity: schema.ListOf(value).Identify(keys...), Value: value}
}

func treeOf(edits ...tree.Edit) *tree.Tree {
	t := tree.New()
	t.Commit(time.Unix(1, 0), edits)
	return t
}

func flow(mean uint64, keys ...string) tree.Edit {
	return edit(&gen.Flow{Exporter: &keys[0], Delay: &gen.Flow_Delay{Mean: &mean}}, keys...)
}

func link(from, to int, mean uint64) tree.Edit {
	return edit(&gen.Link{Delay: &gen.Link_Delay{Mean: &mean}}, "1", strconv.Itoa(from), strconv.Itoa(to))
}

// firing returns an alert on a leaf of a row.
func firing(on tree.Edit, leaf string, alert gen.Alert) tree.Edit {
	alert.Policy, alert.Subject, alert.Resource = new(leaf), &on.Subject, new(on.Path()+"/"+leaf)
	alert.Firing, alert.Level = new(true), new(uint8(2))
	return edit(&alert, leaf, on.Subject)
}

func want[T any](t *testing.T, what string, got, want T) {
	t.Helper()
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("%s (-want +got):\n%s", what, diff)
	}
}

func describe(edges []edge) (lines []string) {
	for _, e := range edges {
		delay := "unknown"
		if e.Delay != nil {
			delay = fmt.Sprint(*e.Delay)
		}
		lines = append(lines, fmt.Sprintf("%s>%s %s level %d", e.From.Name, e.To.Name, delay, e.Level))
	}
	return lines
}

func TestSearch(t *testing.T) {
	alerting := flow(1, "a", "10.0.0.1/32", "10.1.0.0/16")
	s := newSnapshot(treeOf(
		alerting, firing(alerting, "delay/state/mean", gen.Alert{}),
		flow(5, "b", "10.0.0.2/32", "0.0.0.0/0"),
		flow(9, "Core", "2001:db8::1/128", "2001:db8:5::1/128"),
		edit(&gen.Flow{Path: new("7-8"), PathNamespace: new(uint16(1))}, "d", "::/0", "::/0"),
		edit(&gen.Node{Name: new("Zürich")}, "1", "8"),
	))
	for query, exporters := range map[string][]string{
		"":                 {"a", "Core", "b", "d"},
		"core":             {"Core"},
		"10.0.0.0/24":      {"a", "b"},
		"10.0.0.0/24  b":   {"b"},
		"10.1.2.3":         {"a"},
		"2001:DB8:5:0::01": {"Core"},
		"ZÜR":              {"d"},
		"7-8":              {"d"},
		"192.0.2.1":        nil,
	} {
		var got []string
		for _, row := range s.search(query).Rows {
			got = append(got, row.Keys[0])
		}
		want(t, "search for "+query, got, exporters)
	}
}

func TestMapKeepsAlertsPastItsCap(t *testing.T) {
	fastest, node := link(0, 1, 0), edit(&gen.Node{}, "1", "2")
	edits := []tree.Edit{
		fastest, firing(fastest, "queue-depth/state/max", gen.Alert{WorstHop: new("0-1")}),
		node, firing(node, "state/errors", gen.Alert{NodeId: new(uint64(2))}),
	}
	for i := 1; i < 500; i++ {
		edits = append(edits, link(i, i+1, uint64(i)))
	}
	g := newSnapshot(treeOf(edits...)).graph()
	want(t, "drawn and all", []int{len(g.Edges), g.TotalEdges}, []int{maxEdges, 500})
	want(t, "first edges", describe(g.Edges[:2]), []string{"0>1 0 level 2", "499>500 499 level 0"})
	want(t, "other nodes", g.Nodes, []vertex{{Key: "1,2", Namespace: "1", Name: "2", ID: "/nodes/node=1,2", Level: 2}})
}

func TestHops(t *testing.T) {
	segment := func(exporter, upstream string, added int64) tree.Edit {
		return edit(&gen.Flow{Exporter: &exporter, Segment: &gen.Flow_Segment{UpstreamExporter: &upstream, AddedDelay: &added}},
			exporter, "10.0.0.1/32", "10.0.0.2/32")
	}
	slow := segment("c", "b", 70)
	rows := treeOf(
		segment("b", "a", -3), slow, segment("branch", "b", 5), firing(slow, "segment/state/added-delay", gen.Alert{}),
		link(1, 2, 10), link(2, 3, 20),
		edit(&gen.Flow{Path: new("1-2-3-?"), PathNamespace: new(uint16(1)), WorstHop: new("2-3"), WorstHopDelay: new(uint64(90))}, "r", "::/0", "::/0"),
	)
	for id, hops := range map[string][]string{
		"/flows/flow=b,10.0.0.1/32,10.0.0.2/32":      {"a>b -3 level 0", "b>c 70 level 2"},
		"/flows/flow=branch,10.0.0.1/32,10.0.0.2/32": {"a>b -3 level 0", "b>branch 5 level 0"},
		"/flows/flow=r,::/0,::/0":                    {"1>2 10 level 0", "2>3 90 level 0", "3>? unknown level 0"},
		"/flows/flow=gone":                           nil,
		"nonsense":                                   nil,
	} {
		want(t, id, describe(newSnapshot(rows).detail(id, newHistory(rows)).Hops), hops)
	}
}

func TestHistoryIsCapped(t *testing.T) {
	rows := tree.New()
	h := newHistory(rows)
	limit := maxSeries[flowList]
	commit := func(second int, more ...tree.Edit) {
		for i := range limit + 1 {
			more = append(more, flow(uint64(second), strconv.Itoa(i), "::/0", "::/0"))
		}
		h.record(rows.Commit(time.Unix(int64(second), 0), more))
	}
	for second := range 200 {
		commit(second)
	}
	first, _ := h.plot(rows.Row(flowList, "0,::/0,::/0"))
	want(t, "oldest and newest", []point{first.Points[0], first.Points[len(first.Points)-1]}, []point{{80_000, 80}, {199_000, 199}})

	// The flow past the cap is recorded from its alert on.
	last := flow(0, strconv.Itoa(limit), "::/0", "::/0")
	commit(200, firing(last, "delay/state/mean", gen.Alert{}))
	commit(201)
	late, _ := h.plot(rows.Row(flowList, last.Subject))
	want(t, "points", late.Points, []point{{200_000, 200}, {201_000, 201}})
	want(t, "series", h.byList[flowList].Len(), limit)
}

func get(p *Page, target, etag string) *httptest.ResponseRecorder {
	r, w := httptest.NewRequest(http.MethodGet, target, nil), httptest.NewRecorder()
	r.Header.Set("If-None-Match", etag)
	p.Serve(w, r, "")
	return w
}

func TestResponsesAreCachedUntilTheNextCommit(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		rows := tree.New()
		p := New(Config{}, rows)
		ctx, stop := context.WithCancel(t.Context())
		defer stop()
		go func() { _ = p.Run(ctx) }()
		synctest.Wait()

		etag := get(p, "/page/flows", "").Header().Get("ETag")
		want(t, "status with no commit", get(p, "/page/flows", etag).Code, http.StatusNotModified)

		rows.Commit(time.Now(), []tree.Edit{flow(1<<53+1, "r", "::/0", "::/0")})
		synctest.Wait()
		var flows table
		if err := json.Unmarshal(get(p, "/page/flows", etag).Body.Bytes(), &flows); err != nil || len(flows.Rows) != 1 {
			t.Fatalf("after a commit: %+v, %v", flows, err)
		}
		want(t, "mean", string(flows.Rows[0].Leaves["delay/state/mean"]), `"9007199254740993"`)
	})
}

// BenchmarkPoll has 100,000 flows and 5,000 links.
func BenchmarkPoll(b *testing.B) {
	var edits []tree.Edit
	for i := range 100_000 {
		edits = append(edits, flow(uint64(i), "r", fmt.Sprintf("2001:db8::%x:%x/128", i>>16, i&0xffff), "2001:db8:1::1/128"))
	}
	for i := range 5000 {
		edits = append(edits, link(i, i+1, uint64(i)))
	}
	p := New(Config{}, treeOf(edits...))
	for _, c := range []struct {
		name, query string
		first       bool
	}{{"first", "", true}, {"first-search", "2001:db8::/112", true}, {"later", "", false}} {
		b.Run(c.name, func(b *testing.B) {
			get(p, "/page/flows?q="+c.query, "")
			for b.Loop() {
				if c.first {
					p.resetCache()
				}
				get(p, "/page/overview", "")
				get(p, "/page/flows?q="+c.query, "")
			}
		})
	}
}
