package model

import (
	"encoding/binary"
	"encoding/hex"
	"errors"
	"maps"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"pgregory.net/rapid"

	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/treejson"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/treetest"
	"github.com/ioam-gateway/ioam-gateway/internal/wiring"
	"github.com/ioam-gateway/ioam-gateway/model/internal/table"
)

type sentRows struct {
	end       time.Time
	partition int
	wiring.EncodedRows
}

var byPort = config.View{Name: "by-port", Dimensions: []string{"sourceTransportPort"}}

func newFleetRig(t *testing.T) *rig {
	t.Helper()
	r := newRig(t, func(c *settings) { c.IdleTimeout, c.MaxRows = time.Hour, 1000 }, unsampled)
	r.tree.Commit(r.now, r.model.SetViews([]config.View{byPort}, r.now))
	return r
}

// publishingRig returns a gateway that appends its encoded rows to sent.
func publishingRig(t *testing.T, sent *[]sentRows) *rig {
	t.Helper()
	r := newFleetRig(t)
	r.model.SetPublisher(wiring.RowPublisher{Name: "gw", Partitions: 4, Send: func(end time.Time, partitions []wiring.EncodedRows, _ []config.View) {
		for partition, rest := range partitions {
			for len(rest) > 0 {
				var head wiring.EncodedRows
				head, _, rest = rest.Cut(200)
				*sent = append(*sent, sentRows{end, partition, head})
			}
		}
	}})
	return r
}

// everything exports a packet, and all that options data can say.
func (r *rig) everything(exporter, host1, via int, delay int64) {
	o := traced(uint16(via), 1, 0, int64(via), delay/3, 9, delay)
	o.Source, o.Ingress, o.Egress, o.Octets = host(host1), Some[uint32](1), Some(uint32(via)), Some[uint64](100)
	o.Traces[0].Hops[1].QueueDepth, o.Traces[0].Hops[1].TransitDelay = Some(uint32(delay)), us(delay)
	o.Aggregates = []Aggregate{
		{Namespace: 10, Parameter: 7, Aggregator: Max, Value: uint64(delay), Node: Some(uint64(20 + delay%3))},
		{Namespace: 10, Name: "signal", Unit: "ppm", Aggregator: Min, Flags: OtherError, Node: Some[uint64](9)},
	}
	o.Options = []OptionKind{PreallocatedTrace, AggregationOption}
	batch := r.recorder.Begin(r.now, Exporter{Address: host(exporter)})
	defer batch.End()
	batch.Records++
	batch.Observe(&o)
	batch.ObserveInView(0, []byte(decimal(uint16(via))), &o, Optional[uint16]{})
	batch.CountError("bad-length")
	batch.SetInterfaceName(1, "eth0", "uplink")
	batch.SetVRFName(2, "red")
	batch.SetSampler(3, 4, 256)
	batch.Observe(&Observation{Destination: host(host1), Packets: Some[uint64](5), Delay: Delay{Mean: us(delay), Min: us(1), Max: us(2 * delay)}})
}

// probe exports a numbered packet of a transport flow, whose trace has a negative delay or a
// node without an ID now and then. An export before it was lost, and a datagram dropped.
func (r *rig) probe(port, via int, number uint64, delay int64) {
	o := traced(uint16(port), 1, 0, int64(via), delay-50_000, 8, delay, 9, delay)
	o.Sequences = []Sequence{{Namespace: 10, Number: number}}
	hops := o.Traces[0].Hops
	hops[0].HopLimit, hops[1].HopLimit = Some[uint8](64), Some(uint8(60+delay%5))
	hops[1].TransitDelay = us(delay - 50_000)
	if delay%2 == 0 {
		hops[2].Node = Optional[uint64]{}
	}
	r.model.health.SocketDrops.Add(1)
	batch := r.recorder.Begin(r.now, Exporter{Address: router})
	defer batch.End()
	batch.LostRecords++
	batch.Observe(&o)
}

// A row is created when a hub first receives it, and one transport flow's packets at different
// gateways cannot be compared.
var unshared = regexp.MustCompile(`^/gateway/|/(created|path-changes)$`)

func (r *rig) shared() map[string]string {
	leaves := treetest.Leaves(r, r.tree, "/")
	maps.DeleteFunc(leaves, func(path, _ string) bool { return unshared.MatchString(path) })
	return leaves
}

func (r *rig) merge(messages []sentRows) {
	for _, p := range messages {
		if _, skipped, err := r.model.Merge(p.end, p.EncodedRows); err != nil || skipped > 0 {
			r.Fatalf("%d entries were skipped: %v", skipped, err)
		}
	}
}

// split sends the same random records to one gateway and, split, to three. It calls
// closed after each window, with the one gateway and what the three have sent in it.
func split(t *testing.T, rt *rapid.T, closed func(single *rig, sent []sentRows)) (single *rig) {
	t.Helper()
	var sent []sentRows
	single = newFleetRig(t)
	gateways := []*rig{publishingRig(t, &sent), publishingRig(t, &sent), publishingRig(t, &sent)}
	between := func(low, high int) int { return rapid.IntRange(low, high).Draw(rt, "n") }
	for window := range between(1, 4) {
		start := single.now
		for i := range between(0, 30) {
			exporter, source, via, delay := between(1, 2), between(1, 3), between(2, 4), int64(between(0, 100_000))
			// No packet is a window late. It would take back a loss of any transport flow at its gateway.
			gateway, number := between(0, 2), uint64(40*window+between(0, 39))
			for _, r := range []*rig{single, gateways[gateway]} {
				r.now = start.Add(time.Duration(i+1) * time.Millisecond)
				r.everything(exporter, source, via, delay)
				r.probe(gateway, via, number, delay) // each transport flow keeps to one gateway
			}
		}
		for _, r := range append(gateways, single) {
			r.now = start
			r.window()
		}
		closed(single, sent)
		sent = nil
	}
	return single
}

func TestAnySplitGivesTheHubWhatOneGatewayHas(t *testing.T) {
	rapid.Check(t, func(rt *rapid.T) {
		// Each of two shards has half the partitions, and some rows come late.
		shards := []*rig{newFleetRig(t), newFleetRig(t)}
		var late []sentRows
		anyLate := false
		deliver := func(messages []sentRows) {
			for _, p := range messages {
				shards[p.partition%2].merge([]sentRows{p})
			}
			shards[0].window()
			shards[1].window()
		}
		single := split(t, rt, func(_ *rig, sent []sentRows) {
			sent = rapid.Permutation(sent).Draw(rt, "order")
			onTime := rapid.IntRange(0, len(sent)).Draw(rt, "on time")
			deliver(slices.Concat(late, sent[:onTime]))
			late = sent[onTime:]
			anyLate = anyLate || len(late) > 0
		})
		deliver(late)

		got := shards[0].shared()
		maps.Copy(got, shards[1].shared())
		// A segment compares periods, which a late report changes. TestHubHasTheSegmentsOfOneGateway covers that.
		lateSegments := cmpopts.IgnoreMapEntries(func(path, _ string) bool {
			return anyLate && strings.Contains(path, "/segment/")
		})
		if diff := cmp.Diff(single.shared(), got, lateSegments); diff != "" {
			rt.Fatal(diff)
		}
	})
}

func TestAnySplitGivesTheHubTheEvidenceOfOneGateway(t *testing.T) {
	rapid.Check(t, func(rt *rapid.T) {
		shards := []*rig{newFleetRig(t), newFleetRig(t)}
		single := split(t, rt, func(single *rig, sent []sentRows) {
			for _, p := range rapid.Permutation(sent).Draw(rt, "order") {
				shards[p.partition%2].merge([]sentRows{p})
			}
			shards[0].window()
			shards[1].window()
			if diff := evidenceDiff(takeEvidence(single), takeEvidence(shards...)); diff != "" {
				rt.Fatal(diff)
			}
		})
		got := shards[0].shared()
		maps.Copy(got, shards[1].shared())
		if diff := cmp.Diff(single.shared(), got); diff != "" {
			rt.Fatal(diff)
		}
	})
}

func TestTotalsHoldInAnyOrderOfWindows(t *testing.T) {
	rapid.Check(t, func(rt *rapid.T) {
		hub := newFleetRig(t)
		var all []sentRows
		single := split(t, rt, func(_ *rig, sent []sentRows) {
			all = append(all, sent...)
			hub.window()
		})
		hub.merge(rapid.Permutation(all).Draw(rt, "order"))
		hub.window()
		for _, path := range []string{
			"/.../total-count", "/.../total-sum", "/.../packets", "/.../flagged", "/.../error/state/count", "/flows/flow/delay/state/p99", "/.../link/delay/state/max",
		} {
			if diff := cmp.Diff(treetest.Leaves(t, single.tree, path), treetest.Leaves(t, hub.tree, path)); diff != "" {
				rt.Fatal(diff)
			}
		}
	})
}

// firstFormat is an entry of format 1, written out from the layout: the flow of exporter
// 192.0.2.1 to 2001:db8::2, with RFC 9951's five packets of 22 to 74 µs, 180 µs in all.
const firstFormat = "06" + "00" + "04c0000201" + "00000000000000000000000000000000" + "00" + "20010db8000000000000000000000002" + "8001" +
	"0105" + "00" + "0500" + "0500a0fe0a" + "01f0ab01" + "0190c204" + "0000" + "01" + "00" + "00"

func firstFormatRows() wiring.EncodedRows {
	p, _ := hex.DecodeString(firstFormat)
	return append(wiring.EncodedRows{byte(len(p))}, p...)
}

func TestFirstFormatStillReads(t *testing.T) {
	hub := newFleetRig(t)
	hub.merge([]sentRows{{end: hub.now.Add(time.Second), EncodedRows: firstFormatRows()}})
	hub.window()
	hub.want("/flows/flow[exporter=192.0.2.1][source=::/0][destination=2001:db8::2/128]",
		"state/packets", "5", "delay/state/min", "22000", "delay/state/max", "74000", "delay/state/mean", "36000")
}

func TestDamagedEntryCostsOnlyItself(t *testing.T) {
	hub := newFleetRig(t)
	merged, skipped, err := hub.model.Merge(hub.now, slices.Concat(wiring.EncodedRows{2, byte(tagFlow), 0xff}, wiring.EncodedRows{1, 99}, firstFormatRows()))
	if merged != 1 || skipped != 1 || !errors.Is(err, table.ErrDamaged) {
		t.Errorf("merged %d and skipped %d: %v", merged, skipped, err)
	}
}

func TestGatewaysMayKnowARouterByDifferentAddresses(t *testing.T) {
	var sent []sentRows
	for address := range 8 {
		gateway := publishingRig(t, &sent)
		gateway.model.SetNames(&config.Config{Exporters: config.Exporters{{Address: host(address), Name: "zrh"}}})
		gateway.everything(address, 1, 2, 100)
		gateway.window()
	}
	shards := []*rig{newFleetRig(t), newFleetRig(t)}
	for _, p := range sent {
		shards[p.partition%2].merge([]sentRows{p})
	}
	totals := map[string]string{}
	for _, hub := range shards {
		hub.window()
		for path, value := range hub.shared() {
			totals[path] += value // a row on both shards would show
		}
	}
	for _, path := range []string{
		"/exporters/exporter[name=zrh]/state/counters/records",
		"/exporters/exporter[name=zrh]/interfaces/interface[index=1]/state/in-packets",
		"/flows/flow[exporter=zrh][source=10.0.0.1/32][destination=10.0.0.2/32]/state/packets",
	} {
		if totals[path] != "8" {
			t.Errorf("%s is %q, want 8", path, totals[path])
		}
	}
}

func TestLocalTakesTheGatewaysNameInViews(t *testing.T) {
	var sent []sentRows
	gateway, hub := publishingRig(t, &sent), newFleetRig(t)
	for _, r := range []*rig{gateway, hub} {
		r.tree.Commit(r.now, r.model.SetViews([]config.View{{Name: "v", Dimensions: []string{"interfaceName", "exporter", "path"}}}, r.now))
	}
	keys := map[string]string{
		"local,local,local": "local,gw,local", `a\,b\\,local,1`: `a\,b\\,gw,1`, `a\,local,r1,1`: `a\,local,r1,1`, "a,locality,1": "a,locality,1", "other": "other",
	}
	batch := gateway.recorder.Begin(gateway.now, Exporter{Name: "local"})
	for key := range keys {
		batch.ObserveInView(0, []byte(key), &Observation{}, Optional[uint16]{})
	}
	batch.End()
	gateway.window()
	hub.merge(sent)
	hub.window()
	got := slices.Sorted(maps.Values(treetest.Leaves(t, hub.tree, "/views/view/rows/row/state/key")))
	if diff := cmp.Diff(slices.Sorted(maps.Values(keys)), got); diff != "" {
		t.Error(diff)
	}
}

func FuzzMerge(f *testing.F) {
	var sent []sentRows
	gateway := publishingRig(new(testing.T), &sent)
	for delay := range int64(200) {
		gateway.everything(1, 1, 2, delay)
		gateway.probe(1, int(2+delay%3), uint64(2*delay), 500*delay)
	}
	gateway.window()
	for _, p := range sent {
		f.Add([]byte(p.EncodedRows))
	}
	for _, e := range frozenEntries(f) {
		f.Add(append(binary.AppendUvarint(nil, uint64(len(e.bytes))), e.bytes...))
	}
	f.Fuzz(func(t *testing.T, rows []byte) {
		hub := newFleetRig(t)
		for _, age := range []time.Duration{0, 0, time.Second} {
			if _, _, err := hub.model.Merge(hub.now.Add(-age), rows); err != nil && !errors.Is(err, table.ErrDamaged) {
				t.Fatal(err)
			}
		}
		hub.window()
		if _, err := treejson.Marshal(hub.tree); err != nil {
			t.Fatal(err)
		}
	})
}
