package model

import (
	"math"
	"net/netip"
	"os"
	"strconv"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"pgregory.net/rapid"

	"github.com/ioam-gateway/ioam-gateway/internal/testenv"
	"github.com/ioam-gateway/ioam-gateway/internal/tree"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/match"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/treetest"
	"github.com/ioam-gateway/ioam-gateway/internal/wiring"
)

func TestMain(m *testing.M) {
	testenv.Seed()
	os.Exit(m.Run())
}

const absent = treetest.Absent

var router = netip.MustParseAddr("192.0.2.1")

// A rig is a model with its tree. Its clock starts at second 1000, and its windows
// last a second.
type rig struct {
	*testing.T
	model    *windows
	recorder *Recorder
	tree     *tree.Tree
	now      time.Time
}

func newRig(t *testing.T, adjust ...func(*settings)) *rig {
	t.Helper()
	c := settings{Window: time.Second, IdleTimeout: 3 * time.Second, MaxRows: 100, Source: fullLength, Destination: fullLength}
	for _, f := range adjust {
		f(&c)
	}
	r := &rig{T: t, tree: tree.New(), now: time.Unix(1000, 0)}
	r.model = newWindows(c, new(wiring.Health), r.now)
	r.recorder = r.model.newRecorder()
	return r
}

func (r *rig) observe(from netip.Addr, observations ...Observation) {
	batch := r.recorder.Begin(r.now, Exporter{Address: from})
	defer batch.End()
	for i := range observations {
		batch.Observe(&observations[i])
	}
}

// window records observations from the router, and closes the window.
func (r *rig) window(observations ...Observation) tree.Commit {
	if len(observations) > 0 {
		r.observe(router, observations...)
	}
	r.now = r.now.Add(time.Second)
	return r.tree.Commit(r.now, r.model.CloseWindow(r.now))
}

func (r *rig) want(path string, pairs ...string) {
	r.Helper()
	treetest.Want(r, r.tree, path, pairs...)
}

func us(n int64) Optional[time.Duration] { return Some(time.Duration(n) * time.Microsecond) }

func record(packets uint64, d Delay) Observation {
	return Observation{Packets: Some(packets), Delay: d}
}

func host(n int) netip.Addr { return netip.AddrFrom4([4]byte{10, 0, byte(n >> 8), byte(n)}) }

func TestDelayRules(t *testing.T) {
	for name, test := range map[string]struct {
		records          []Observation
		count, mean, sum string
	}{
		"mean of packets, not of means": {
			[]Observation{record(5, Delay{Mean: us(36)}), record(15, Delay{Sum: us(600)})}, "20", "39000", "780000",
		},
		"rounded":              {[]Observation{record(3, Delay{Sum: us(2)})}, "3", "667", "2000"},
		"sum beats mean":       {[]Observation{record(2, Delay{Mean: us(1), Sum: us(3)})}, "2", "1500", "3000"},
		"no count weighs one":  {[]Observation{{Delay: Delay{Mean: us(10), Sum: us(50)}}}, "1", "10000", "10000"},
		"no packets":           {[]Observation{record(0, Delay{Mean: us(10), Sum: us(0)})}, absent, absent, absent},
		"sum alone":            {[]Observation{{Delay: Delay{Sum: us(50)}}}, absent, absent, absent},
		"extremes alone":       {[]Observation{record(4, Delay{Min: us(1), Max: us(9)})}, "4", absent, absent},
		"extremes and a mean":  {[]Observation{record(4, Delay{Max: us(9)}), record(1, Delay{Mean: us(2)})}, "5", "2000", "2000"},
		"sum rounded apart":    {[]Observation{record(10, Delay{Min: us(5), Max: us(5), Sum: us(59)})}, "10", "5900", "59000"},
		"wrapped sum, no mean": {[]Observation{record(100000, Delay{Min: us(40000), Sum: us(705032704)})}, "100000", absent, absent},
		"wrapped sum": {
			[]Observation{record(100000, Delay{Mean: us(50000), Min: us(40000), Max: us(70000), Sum: us(705032704)})},
			"100000", "50000000", "5000000000000",
		},
		"sum past 64 bits": {[]Observation{record(1e10, Delay{Mean: us(4e6)})}, "10000000000", "4000000000", absent},
		"count wraps": {
			[]Observation{record(math.MaxUint64, Delay{Mean: us(9)}), record(2, Delay{Mean: us(9)})}, "1", absent, absent,
		},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			r.window(test.records...)
			r.want("/flows/flow/delay/state", "count", test.count, "mean", test.mean, "sum", test.sum)
		})
	}
}

func TestNegativeDelayIsCountedApart(t *testing.T) {
	r := newRig(t)
	r.window(record(2, Delay{Mean: us(-15), Min: us(-20)}), record(1, Delay{Mean: us(8), Min: us(8)}))
	r.want("/flows/flow/delay/state", "negative-samples", "2", "count", "1", "min", "8000")
}

func TestWindowsTotalsAndExpiry(t *testing.T) {
	r := newRig(t)
	r.window(record(2, Delay{Sum: us(10)}))
	r.window(record(3, Delay{Sum: us(30)}))
	r.window(Observation{Packets: Some[uint64](1), Aggregates: []Aggregate{{Value: 1}}})
	r.want("/flows/flow", "state/packets", "6", "state/octets", absent, "state/created", "1000000000000")
	r.want("/flows/flow/delay/state",
		"count", "3", "mean", "10000", "total-count", "5", "total-sum", "40000", "window-end", "1002000000000")

	if changes := len(r.window().Changes) + len(r.window().Changes); changes != 0 {
		t.Errorf("empty windows changed %d rows", changes)
	}
	r.window()
	r.want("/gateway/state", "rows", "0")
	if left := treetest.Leaves(t, r.tree, "/flows"); len(left) > 0 || r.recorder.flows.Len() > 0 {
		t.Errorf("an idle flow outlived idle-timeout: %v", left)
	}
	r.window(record(1, Delay{Sum: us(1)}))
	r.want("/flows/flow/state", "packets", "1", "created", "1006000000000")
}

func TestPlainRecordsMakeNoFlow(t *testing.T) {
	r := newRig(t)
	r.window(Observation{Source: host(1), Ingress: Some[uint32](1), Egress: Some[uint32](2), Packets: Some[uint64](3), Octets: Some[uint64](300)})
	r.want("/flows/flow", "state/packets", absent)
	r.want("/exporters/exporter[name=192.0.2.1]", "state/counters/octets", "300",
		"interfaces/interface[index=1]/state/in-packets", "3", "interfaces/interface[index=2]/state/out-octets", "300",
		"interfaces/interface[index=2]/delay/state/count", absent)
}

func TestKeys(t *testing.T) {
	r := newRig(t, func(c *settings) {
		c.Exporters = map[Exporter]exporterSettings{{Address: router}: {Name: "zrh"}}
		c.Destination = prefixLengths{IPv4: 24, IPv6: 48}
	})
	d := Delay{Mean: us(1)}
	r.window(
		Observation{Destination: host(1), Delay: d}, Observation{Destination: host(2), Delay: d},
		Observation{Source: netip.MustParseAddr("2001:db8::1"), Destination: netip.MustParseAddr("2001:db8:1:2::1"), Delay: d})
	r.want("/flows/flow[exporter=zrh][source=0.0.0.0/0][destination=10.0.0.0/24]", "delay/state/count", "2")
	r.want("/flows/flow[exporter=192.0.2.1][source=2001:db8::1/128]", "state/destination", "2001:db8:1::/48")
}

func TestAggregates(t *testing.T) {
	sample := func(aggregator Aggregator, value, node uint64, flags Flags) Observation {
		return Observation{Aggregates: []Aggregate{{
			Namespace: 10, Parameter: 255, Aggregator: aggregator, Value: value, Node: Some(node), Flags: flags, HopCount: Some(uint8(node)),
		}}}
	}
	r := newRig(t)
	r.window(
		sample(Max, 50, 1, 0), sample(Max, 90, 2, 0), sample(Max, 90, 3, 0), sample(Max, 70, 4, 0),
		sample(Max, 999, 5, UnsupportedParameter|OtherError),
		sample(Min, 20, 1, 0), sample(Min, 10, 2, 0), sample(Min, 30, 3, 0),
		sample(Sum, 5, 1, 0), sample(Average, 0, 7, UnsupportedAggregator))
	r.want("/.../aggregate[aggregator=MAX]/state", "count", "4", "max", "90", "mean", "75", "node-id", "2", "last", "70", "hop-count", "4",
		"error-node-id", "5", "flagged/unsupported-parameter", "1", "flagged/other", "1", "flagged/unsupported-namespace", "0")
	r.want("/.../aggregate[aggregator=MIN]/state", "min", "10", "node-id", "2")
	r.want("/.../aggregate[aggregator=SUM]/state", "last", "5", "node-id", absent, "error-node-id", absent)
	r.want("/.../aggregate[aggregator=AVERAGE]/state", "count", absent, "last", absent, "flagged/unsupported-aggregator", "1")

	r.window(sample(Max, 10, 6, 0))
	r.want("/.../aggregate[aggregator=MAX]/state", "max", "10", "node-id", "6", "total-count", "5", "flagged/other", "1")
}

func TestFloodGoesToTheCatchAll(t *testing.T) {
	r := newRig(t, func(c *settings) { c.MaxRows = 2 })
	from := func(n int) Observation {
		return Observation{Source: host(n), Packets: Some[uint64](1), Delay: Delay{Mean: us(1)}}
	}
	r.window(from(1), from(2))
	r.window(from(3), from(4), from(5), from(1))
	r.want("/flows/flow[source=10.0.0.1]", "state/packets", "2")
	r.want("/flows/flow[exporter=other][source=::/0][destination=::/0]", "state/packets", "3")
	r.want("/gateway/state", "overflowed-samples", "3")
}

func total(t *testing.T, tr *tree.Tree, path string) (sum uint64, rows int) {
	t.Helper()
	for _, text := range treetest.Leaves(t, tr, path) {
		n, err := strconv.ParseUint(text, 10, 64)
		if err != nil {
			t.Fatal(err)
		}
		sum, rows = sum+n, rows+1
	}
	return sum, rows
}

func drawObservation(t *rapid.T) Observation {
	value := rapid.Uint64Range(0, 1000).Draw(t, "value")
	return Observation{
		Source: host(rapid.IntRange(1, 8).Draw(t, "source")), Egress: Some(rapid.Uint32Range(1, 8).Draw(t, "egress")),
		Packets: Some[uint64](1), Delay: Delay{Sum: us(int64(value)), Min: us(int64(value)), Max: us(int64(value))},
		Aggregates: []Aggregate{{Parameter: rapid.Uint32Range(1, 3).Draw(t, "parameter"), Aggregator: Max, Value: value, Node: Some(value)}},
	}
}

func TestTotalsSurviveAnyCap(t *testing.T) {
	rapid.Check(t, func(rt *rapid.T) {
		limit := rapid.IntRange(1, 6).Draw(rt, "limit")
		r := newRig(t, func(c *settings) { c.MaxRows, c.IdleTimeout = limit, time.Hour })
		recorders := []*Recorder{r.recorder, r.model.newRecorder()}
		sent := rapid.Uint64Range(1, 60).Draw(rt, "records")
		for range sent {
			r.recorder = rapid.SampledFrom(recorders).Draw(rt, "recorder")
			r.observe(host(rapid.IntRange(1, 8).Draw(rt, "exporter")), drawObservation(rt))
			if rapid.IntRange(0, 9).Draw(rt, "close") == 0 {
				r.window()
			}
		}
		r.window()
		for _, path := range []string{
			"/exporters/exporter/state/counters/packets", "/.../interface/state/out-packets",
			"/flows/flow/delay/state/total-count", "/flows/.../aggregate/state/total-count",
		} {
			if sum, rows := total(t, r.tree, path); sum != sent || rows > limit+1 {
				rt.Fatalf("%s: %d rows add up to %d, want at most %d that add up to %d", path, rows, sum, limit+1, sent)
			}
		}
		rows, _ := r.tree.Snapshot(match.Everything())
		for _, row := range rows {
			if parent := row.List.Parent; parent != nil && r.tree.Row(parent, row.ParentID().Subject) == nil {
				rt.Fatalf("%s has no enclosing row", row.Path())
			}
		}
	})
}

func TestRecordersMergeIntoWhatOneWouldGive(t *testing.T) {
	rapid.Check(t, func(rt *rapid.T) {
		one, many := newRig(t), newRig(t)
		recorders := []*Recorder{many.recorder, many.model.newRecorder(), many.model.newRecorder()}
		for range rapid.IntRange(1, 40).Draw(rt, "records") {
			o := drawObservation(rt)
			many.recorder = rapid.SampledFrom(recorders).Draw(rt, "recorder")
			for _, r := range []*rig{one, many} {
				r.now = r.now.Add(time.Millisecond)
				r.observe(router, o)
			}
		}
		one.window()
		many.window()
		if diff := cmp.Diff(treetest.Leaves(t, one.tree, "/"), treetest.Leaves(t, many.tree, "/")); diff != "" {
			rt.Fatal(diff)
		}
	})
}

// fullLength keeps whole addresses.
var fullLength = prefixLengths{IPv4: 32, IPv6: 128}
