package model

import (
	"encoding/binary"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"pgregory.net/rapid"

	"github.com/ioam-gateway/ioam-gateway/internal/evidence"
	"github.com/ioam-gateway/ioam-gateway/internal/wiring"
)

func unsampled(c *settings) {
	c.Exporters = map[Exporter]exporterSettings{{Address: router}: {Unsampled: true}}
}

// numbered returns a packet with a sequence number, whose trace has these nodes.
func numbered(number uint64, nodes ...int64) Observation {
	o := across(nodes...)
	o.Sequences = []Sequence{{Namespace: 10, Number: number}}
	return o
}

// across returns a packet that reaches one of these nodes each microsecond.
func across(nodes ...int64) Observation {
	var hops []int64
	for i, node := range nodes {
		hops = append(hops, node, int64(i))
	}
	return traced(1, hops...)
}

// A flowEvidence is an evidence.Flow that can be compared between two models.
type flowEvidence struct {
	Keys, Paths   []string
	Packets, Lost uint64
}

// A windowEvidence is what the model's tables add to an evidence.Window.
type windowEvidence struct {
	evidence.Network
	Flows []flowEvidence
}

// takeEvidence returns the evidence of the last window of all the rigs together.
func takeEvidence(rigs ...*rig) (all windowEvidence) {
	for _, r := range rigs {
		w := r.model.TakeEvidence()
		all.Links = append(all.Links, w.Links...)
		all.Nodes = append(all.Nodes, w.Nodes...)
		all.Paths = append(all.Paths, w.Paths...)
		all.LostExports += w.LostExports
		for _, f := range w.Flows {
			all.Flows = append(all.Flows, flowEvidence{f.ID.Keys, f.Paths, f.Row.GetPackets(), f.Lost})
		}
	}
	return all
}

func byText[T any]() cmp.Option {
	return cmpopts.SortSlices(func(a, b T) bool { return fmt.Sprint(a) < fmt.Sprint(b) })
}

// evidenceDiff compares evidence, or a part of it, in any order.
func evidenceDiff[T any](want, got T) string {
	return cmp.Diff(want, got,
		byText[evidence.Link](), byText[evidence.Node](), byText[evidence.Path](), byText[flowEvidence]())
}

func TestEvidenceOfOneWindow(t *testing.T) {
	r := newRig(t, unsampled)
	r.model.health.SocketDrops.Add(5)
	r.window(traced(2, 8, 0, 9, 1))
	if got := takeEvidence(r).LostExports; got != 5 {
		t.Errorf("%d exports are lost, want 5", got)
	}

	for i, delay := range []int64{-7, 30, -2, 10} {
		o := traced(1, 1, 100, 2, 100+delay, 3, 0)
		o.Traces[0].Hops[0].TransitDelay = us(delay - 10)
		o.Traces[0].Hops[2].Time = Optional[int64]{}
		o.Sequences = []Sequence{{Namespace: 10, Number: uint64(2 * i)}}
		r.observe(router, o)
	}
	batch := r.recorder.Begin(r.now, Exporter{Name: "other router"})
	batch.LostRecords = 40
	batch.End()
	r.model.health.SocketDrops.Add(2)
	r.window()
	want := windowEvidence{
		Network: evidence.Network{
			Links: []evidence.Link{
				{Namespace: 10, From: 1, To: 2, Packets: 4, Delay: evidence.Delays{
					Count: 4, Sum: 31e3, Min: -7e3, Largest: [3]int64{30e3, 10e3, -2e3},
				}},
				{Namespace: 10, From: 2, To: 3, Packets: 4},
			},
			Nodes: []evidence.Node{{Namespace: 10, ID: 1, TransitDelay: evidence.Delays{
				Count: 4, Sum: -9e3, Min: -17e3, Largest: [3]int64{20e3, 0, -12e3},
			}}},
			Paths:       []evidence.Path{{Namespace: 10, Nodes: "1-2-3", Received: 4, Lost: 3}},
			LostExports: 42,
		},
		Flows: []flowEvidence{{[]string{"192.0.2.1", "10.0.0.1/32", "10.0.0.2/32"}, []string{"1-2-3"}, 5, 3}},
	}
	if diff := evidenceDiff(want, takeEvidence(r)); diff != "" {
		t.Error(diff)
	}

	r.window()
	if diff := evidenceDiff(windowEvidence{}, takeEvidence(r)); diff != "" {
		t.Errorf("an empty window has evidence: %s", diff)
	}
}

func TestLinkEvidenceHasEverySample(t *testing.T) {
	rapid.Check(t, func(rt *rapid.T) {
		r := newRig(t)
		recorders := []*Recorder{r.recorder, r.model.newRecorder()}
		var want evidence.Delays
		for _, delay := range rapid.SliceOfN(rapid.Int64Range(-20, 20), 1, 20).Draw(rt, "delays") {
			r.recorder = rapid.SampledFrom(recorders).Draw(rt, "recorder")
			r.observe(router, traced(1, 1, 0, 2, delay))
			want.Add(delay * 1000)
		}
		r.window()
		if got := takeEvidence(r).Links[0].Delay; got != want {
			rt.Fatalf("got %+v, want %+v", got, want)
		}
	})
}

func TestEvidenceHasNoCatchAll(t *testing.T) {
	r := newRig(t, unsampled, func(c *settings) { c.MaxRows = 1 })
	known, second, third := numbered(1, 1, 2), numbered(2, 3, 4), numbered(3, 5, 6)
	second.Traces[0].Hops[0].TransitDelay = us(1)
	third.Source = host(9)
	r.window(known, second, third)
	got := takeEvidence(r)
	if len(got.Links) != 1 || len(got.Nodes) != 0 || len(got.Paths) != 1 || len(got.Flows) != 1 ||
		!slices.Equal(got.Flows[0].Paths, []string{"1-2"}) {
		t.Errorf("the evidence is %+v", got)
	}
}

func TestLossByPath(t *testing.T) {
	left := func(number uint64) Observation { return numbered(number, 1, 2) }
	right := func(number uint64) Observation { return numbered(number, 1, 3) }
	with := func(o Observation, change func(*Observation)) Observation {
		change(&o)
		return o
	}
	partial := func(o *Observation) { o.Traces[0].Partial = true }
	overflowed := func(o *Observation) { o.Traces[0].Overflow = true }
	untraced := func(o *Observation) { o.Traces = nil }
	otherNamespace := func(o *Observation) { o.Sequences[0].Namespace = 11 }
	twoNumbers := func(o *Observation) {
		o.Sequences = append(o.Sequences, Sequence{Namespace: 11, Number: o.Sequences[0].Number})
	}
	secondTrace := func(o *Observation) {
		o.Traces = append(across(7, 8).Traces, o.Traces...)
		o.Traces[0].Namespace = 11
	}
	type packets = []Observation
	type paths = map[string][2]uint64 // received and lost
	for name, test := range map[string]struct {
		packets  packets
		want     paths
		flowLost uint64
	}{
		"gap":                {packets{left(1), left(4)}, paths{"1-2": {2, 2}}, 2},
		"gap in a reroute":   {packets{left(1), right(4), right(6)}, paths{"1-2": {1, 0}, "1-3": {2, 1}}, 3},
		"reordered":          {packets{left(1), left(4), left(5), left(2), left(2)}, paths{"1-2": {5, 1}}, 1},
		"late by other path": {packets{left(1), left(3), right(4), right(2)}, paths{"1-2": {2, 0}, "1-3": {2, 0}}, 0},
		"late in a reroute":  {packets{left(1), left(3), right(5), left(4)}, paths{"1-2": {3, 1}, "1-3": {1, 0}}, 1},
		"long gap":           {packets{left(1), left(102), left(39)}, paths{"1-2": {3, 99}}, 99},
		"restart":            {packets{left(1000), left(0), left(1), left(3)}, paths{"1-2": {4, 1}}, 1},
		"partial":            {packets{left(1), with(left(2), partial), left(3)}, paths{"1-2": {2, 0}}, 0},
		"after no trace":     {packets{left(1), with(left(2), untraced), left(4)}, paths{"1-2": {2, 0}}, 1},
		"overflowed":         {packets{with(left(1), overflowed), with(left(3), overflowed)}, paths{}, 1},
		"other namespace":    {packets{with(left(1), otherNamespace), with(left(3), otherNamespace)}, paths{"1-2": {2, 1}}, 1},
		"two numbers":        {packets{with(left(1), twoNumbers), with(left(3), twoNumbers)}, paths{"1-2": {2, 1}}, 2},
		"second trace":       {packets{with(left(1), secondTrace), with(left(3), secondTrace)}, paths{"1-2": {2, 1}}, 1},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, unsampled)
			r.observe(host(9), test.packets...) // a sampled exporter adds nothing
			r.window(test.packets...)
			window := takeEvidence(r)
			got := paths{}
			for _, path := range window.Paths {
				got[path.Nodes] = [2]uint64{path.Received, path.Lost}
			}
			if diff := cmp.Diff(test.want, got); diff != "" {
				t.Error(diff)
			}
			if lost := window.Flows[0].Lost + window.Flows[1].Lost; lost != test.flowLost {
				t.Errorf("the flows lost %d, want %d", lost, test.flowLost)
			}
		})
	}
}

func TestLossOfAClosedWindowStays(t *testing.T) {
	r := newRig(t, unsampled)
	r.window(numbered(1, 1, 2), numbered(4, 1, 2))
	r.window(numbered(2, 1, 3), numbered(3, 1, 2))
	want := []evidence.Path{{Namespace: 10, Nodes: "1-2", Received: 1}, {Namespace: 10, Nodes: "1-3", Received: 1}}
	if diff := evidenceDiff(want, takeEvidence(r).Paths); diff != "" {
		t.Error(diff)
	}
}

func TestLateEntriesGiveNoEvidence(t *testing.T) {
	var sent []sentRows
	gateway, hub := publishingRig(t, &sent), newFleetRig(t)
	gateway.everything(1, 1, 2, 100)
	gateway.window()
	hub.merge(sent)
	hub.window()
	hub.merge(sent)
	hub.window()
	hub.want("/links/link[from=1][to=2]", "state/packets", "2")
	if diff := evidenceDiff(windowEvidence{}, takeEvidence(hub)); diff != "" {
		t.Error(diff)
	}
}

// In frozenWindow, packet i of 200 takes 8i µs from node 3 to node 4.
func TestOlderGatewayGivesEvidence(t *testing.T) {
	var rows wiring.EncodedRows
	for _, e := range frozenEntries(t) {
		rows = append(binary.AppendUvarint(rows, uint64(len(e.bytes))), e.bytes...)
	}
	hub := newFleetRig(t)
	hub.merge([]sentRows{{end: hub.now.Add(time.Second), EncodedRows: rows}})
	hub.window()
	got := takeEvidence(hub)

	withinOnePercent := cmp.Comparer(func(a, b [3]int64) bool {
		return a[0] == b[0] && max(a[1]-b[1], b[1]-a[1], a[2]-b[2], b[2]-a[2]) <= a[0]/100
	})
	link := got.Links[slices.IndexFunc(got.Links, func(l evidence.Link) bool { return l.From == 3 })]
	want := []evidence.Delays{
		{Count: 200, Sum: 160_800e3, Min: 8e3, Largest: [3]int64{1600e3, 1592e3, 1584e3}},
		{Count: 3, Sum: 6e3, Min: 1e3, Largest: [3]int64{3e3, 2e3, 1e3}},
	}
	if diff := cmp.Diff(want, []evidence.Delays{link.Delay, got.Nodes[0].TransitDelay}, withinOnePercent); diff != "" {
		t.Error(diff)
	}
	flow := got.Flows[slices.IndexFunc(got.Flows, func(f flowEvidence) bool { return f.Keys[0] == "zrh" })]
	if got.LostExports != 16 || flow.Lost != 3 || !slices.Equal(flow.Paths, []string{"1-3-4"}) {
		t.Errorf("%d exports are lost, and the flow is %+v", got.LostExports, flow)
	}
	hub.want("/flows/flow[exporter=zrh]/state", "paths", `["1-3-4"]`, "unexplained-delay", absent)
	hub.want("/nodes/node[id=22]/state", "extremes", "2", "min-extremes", absent, "max-extremes", absent)
}
