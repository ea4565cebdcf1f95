package model

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math"
	"net/netip"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/treetest"
	"github.com/ioam-gateway/ioam-gateway/internal/wiring"
)

// An entryIn is an entry, without its length, and its partition of 60.
type entryIn struct {
	partition int
	bytes     []byte
}

// frozenEntries returns what the first release wrote for frozenWindow. The file must
// never be made anew.
func frozenEntries(tb testing.TB) (entries []entryIn) {
	tb.Helper()
	text, err := os.ReadFile("testdata/format-1.txt")
	if err != nil {
		tb.Fatal(err)
	}
	for line := range strings.Lines(string(text)) {
		var e entryIn
		if _, err := fmt.Sscanf(line, "%d %x", &e.partition, &e.bytes); err != nil {
			tb.Fatal(err)
		}
		entries = append(entries, e)
	}
	return entries
}

// frozenWindow returns the entries that a gateway sends for one window, with values that differ from field to field.
func frozenWindow(t *testing.T) (entries []entryIn) {
	t.Helper()
	r := newFleetRig(t)
	r.model.SetNames(&config.Config{Exporters: config.Exporters{{Address: router, Name: "zrh", Unsampled: true}}})
	r.model.SetPublisher(wiring.RowPublisher{Name: "gw", Partitions: 60, Send: func(_ time.Time, partitions []wiring.EncodedRows, _ []config.View) {
		for partition, rest := range partitions {
			for len(rest) > 0 {
				var head wiring.EncodedRows
				head, _, rest = rest.Cut(0)
				_, n := binary.Uvarint(head)
				entries = append(entries, entryIn{partition, head[n:]})
			}
		}
	}})
	at := r.now.Add(250 * time.Millisecond)

	batch := r.recorder.Begin(at, Exporter{Address: router})
	batch.Messages, batch.Records, batch.OptionsRecords, batch.MalformedMessages, batch.UndecodedSets, batch.LostRecords = 11, 12, 13, 14, 15, 16
	batch.SetDialect("vpp")
	batch.CountError("bad-length")
	batch.SetInterfaceName(2, "eth0", "uplink")
	batch.SetVRFName(5, "red")
	batch.SetSampler(3, 4, 256)
	for i := int64(1); i <= 200; i++ { // enough for a sketch to have a histogram
		o := traced(7, 1, 0, 3, 2*i, 4, 10*i)
		o.Ingress, o.Egress, o.Octets, o.HopLimit = Some[uint32](1), Some[uint32](2), Some[uint64](100), Some[uint8](62)
		hops := o.Traces[0].Hops
		hops[1].Egress, hops[2].Ingress = Some[uint32](31), Some[uint32](41)
		if i <= 3 {
			hops[1].QueueDepth, hops[1].BufferOccupancy, hops[1].TransitDelay = Some(uint32(10*i)), Some(uint32(70+i)), us(i)
		}
		if i <= 8 {
			o.Options = slices.Repeat([]OptionKind{OptionKind(i - 1)}, int(i))
		}
		if i <= 6 {
			o.Sequences = []Sequence{{Namespace: 10, Number: []uint64{1, 2, 7, 4, 4, 4}[i-1]}}
		}
		if i <= 3 {
			value, node, locator := []uint64{50, 90, 70}[i-1], Some(uint64(20+i)), Some(uint16(30+i))
			o.Aggregates = []Aggregate{
				{Namespace: 10, Parameter: 7, Aggregator: Max, Value: value, Node: node, Locator: locator, HopCount: Some[uint8](6), StatusBitmap: Some[uint32](5)},
				{Namespace: 10, Name: "signal", Unit: "ppm", Aggregator: Min, Value: value, Node: node, Locator: locator},
			}
		} else if i <= 7 { // the flags come once, twice, three and four times
			o.Aggregates = []Aggregate{{Namespace: 10, Parameter: 7, Aggregator: Max, Flags: 0xf << (i - 4) & 0xf, Node: Some[uint64](9)}}
		}
		batch.Observe(&o)
		batch.ObserveInView(0, []byte("7"), &o, Optional[uint16]{})
	}
	batch.End()

	batch = r.recorder.Begin(at, Exporter{Address: netip.MustParseAddr("2001:db8::3")})
	for i := range 5 {
		o := traced(8, 5, 0, int64(6+i/4), 1)
		o.Source = host(9)
		o.Traces[0].Overflow, o.Traces[0].Loopback, o.Traces[0].Active = i < 1, i < 2, i < 3
		batch.Observe(&o)
	}
	batch.End()

	batch = r.recorder.Begin(at, Exporter{Name: "local"})
	for _, o := range []Observation{record(5, Delay{Min: us(22), Max: us(74), Sum: us(180)}), record(4, Delay{Max: us(30)}), record(2, Delay{Mean: us(-1)})} {
		o.Destination = netip.MustParseAddr("2001:db8::2")
		batch.Observe(&o)
	}
	o := record(1e10, Delay{Mean: us(4e6)}) // its sum passes 64 bits
	o.Destination = netip.MustParseAddr("2001:db8::4")
	batch.Observe(&o)
	batch.End()
	r.window()
	return entries
}

func TestFormat1OpensWhole(t *testing.T) {
	for name, added := range map[string][]byte{"as written": nil, "with a field from a later release": {0x96, 0x01, 0xff}} {
		t.Run(name, func(t *testing.T) {
			var rows wiring.EncodedRows
			tags := map[uint64]bool{}
			for _, e := range frozenEntries(t) {
				rows = slices.Concat(binary.AppendUvarint(rows, uint64(len(e.bytes)+len(added))), e.bytes, added)
				tag, _ := binary.Uvarint(e.bytes)
				tags[tag&0xff] = true
			}
			if len(tags) != 13 {
				t.Errorf("the tables are %v", tags)
			}
			hub := newFleetRig(t)
			hub.merge([]sentRows{{end: hub.now.Add(time.Second), EncodedRows: rows}})
			hub.window()
			hub.wantFrozenWindow()
		})
	}
}

func TestEntriesOfThisReleaseMayGrow(t *testing.T) {
	var rows wiring.EncodedRows
	for _, e := range frozenWindow(t) {
		entry := append(slices.Clone(e.bytes), byte(incidentFields+1), 0xff)
		rows = append(binary.AppendUvarint(rows, uint64(len(entry))), entry...)
	}
	hub := newFleetRig(t)
	hub.merge([]sentRows{{end: hub.now.Add(time.Second), EncodedRows: rows}})
	hub.window()
	hub.wantFrozenWindow()
	hub.want("/nodes/node[id=22]/state", "min-extremes", "1", "max-extremes", "1")
}

// wantFrozenWindow has values that are worked out from what frozenWindow observes.
func (r *rig) wantFrozenWindow() {
	const seen, zrh, flow, path, row = "1000250000000", "/exporters/exporter[name=zrh]", "/flows/flow[exporter=zrh][source=10.0.0.1/32][destination=10.0.0.2/32]",
		"/paths/path[namespace=10][nodes=1-3-4]", "/views/view[name=by-port]/rows/row[key=7]"
	r.want(zrh+"/state", "address", "192.0.2.1", "dialect", "vpp", "sampling-rate", "256", "last-seen", seen)
	r.want(zrh+"/state/counters", "messages", "11", "records", "12", "options-records", "13", "malformed-messages", "14",
		"undecoded-sets", "15", "lost-records", "16", "packets", "200", "octets", "20000")
	r.want(zrh+"/state/options", "preallocated-trace", "1", "incremental-trace", "2", "fixed-size-trace", "3", "proof-of-transit", "4",
		"edge-to-edge", "5", "direct-export", "6", "aggregation", "7", "template", "8")
	r.want(zrh, "errors/error[cause=bad-length]/state/count", "1", "vrfs/vrf[id=5]/state/name", "red", "samplers/sampler[domain=3][id=4]/state/rate", "256")
	r.want(zrh+"/interfaces/interface[index=1]/state", "in-packets", "200", "in-octets", "20000", "out-packets", absent)
	r.want(zrh+"/interfaces/interface[index=2]/state", "out-packets", "200", "out-octets", "20000", "name", "eth0", "description", "uplink")

	// Packet i of 200 takes 10i µs, 8i of them from node 3 to node 4.
	for _, owner := range []string{zrh + "/interfaces/interface[index=2]", flow, path, row} {
		r.want(owner+"/delay/state", "count", "200", "min", "10000", "max", "2000000", "sum", "201000000", "mean", "1005000")
		r.wantNear(owner+"/delay/state", map[string]float64{"p50": 1e6, "p90": 1.8e6, "p99": 1.98e6})
	}
	for _, owner := range []string{flow, path, row} {
		r.want(owner+"/state", "packets", "200", "last-seen", seen)
		r.want(owner+"/aggregates/aggregate[namespace=10][parameter=7][aggregator=MAX]/state",
			"count", "3", "min", "50", "max", "90", "sum", "210", "p50", "70", "last", "70", "node-id", "22", "locator", "32",
			"hop-count", "6", "status-bitmap", "5", "error-node-id", "9", "flagged/unsupported-aggregator", "1",
			"flagged/unsupported-parameter", "2", "flagged/unsupported-namespace", "3", "flagged/other", "4")
		r.want(owner+"/aggregates/aggregate[namespace=10][parameter=signal][aggregator=MIN]/state", "unit", "ppm", "node-id", "21", "locator", "31")
	}
	r.want(flow+"/state", "octets", "20000", "hop-limit", "62", "path", "1-3-4", "path-namespace", "10", "worst-hop", "3-4", "worst-hop-delay", "804000")
	r.want(flow+"/sequence/state", "lost", "3", "reordered", "1", "duplicated", "2")
	r.want(path+"/state", "worst-hop", "3-4", "worst-hop-delay", "804000")
	r.want(row+"/state", "records", "200", "octets", "20000")
	r.want("/links/link[namespace=10][from=3][to=4]", "state/packets", "200", "state/last-seen", seen, "state/egress-interface", "31",
		"state/ingress-interface", "41", "delay/state/mean", "804000", "queue-depth/state/sum", "60", "queue-depth/state/p50", "20")
	r.want("/nodes/node[namespace=10][id=3]", "state/packets", "200", "state/last-seen", seen,
		"transit-delay/state/sum", "6000", "queue-depth/state/sum", "60", "buffer-occupancy/state/sum", "216")
	r.want("/nodes", "node[id=22]/state/extremes", "2", "node[id=9]/state/errors", "4")

	r.want("/flows/flow[exporter=2001:db8::3]/state", "path", "5-7", "path-changes", "1")
	r.want("/paths/path[nodes=5-6]/state", "packets", "4", "overflow-packets", "1", "loopback-packets", "2", "active-packets", "3")
	r.want("/flows/flow[exporter=gw][source=::/0][destination=2001:db8::2/128]/delay/state",
		"count", "9", "min", "22000", "max", "74000", "mean", "36000", "negative-samples", "2", "p50", absent)
	r.want("/flows/flow[exporter=gw][destination=2001:db8::4/128]/delay/state", "count", "10000000000", "mean", "4000000000")
}

func (r *rig) wantNear(path string, percentiles map[string]float64) {
	r.Helper()
	for name, want := range percentiles {
		var got float64
		for _, text := range treetest.Leaves(r, r.tree, path+"/"+name) {
			got, _ = strconv.ParseFloat(text, 64)
		}
		if math.Abs(got-want) > want/100 {
			r.Errorf("%s/%s is %.0f, want %.0f within 1 %%", path, name, got, want)
		}
	}
}

// Gateways of two releases must send a row to the same shard, in a form that either's hub reads.
func TestFormat1IsStillWritten(t *testing.T) {
	written := frozenWindow(t)
	for _, frozen := range frozenEntries(t) {
		if !slices.ContainsFunc(written, func(e entryIn) bool { return e.partition == frozen.partition && bytes.HasPrefix(e.bytes, frozen.bytes) }) {
			t.Errorf("partition %d has no entry that starts with %x", frozen.partition, frozen.bytes)
		}
	}
}
