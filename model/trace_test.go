package model

import (
	"math"
	"slices"
	"strconv"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/treetest"
)

// traced returns a packet from port, given each node's id and then its time in
// microseconds.
func traced(port uint16, hops ...int64) Observation {
	t := Trace{Namespace: 10}
	for hop := range slices.Chunk(hops, 2) {
		t.Hops = append(t.Hops, Hop{Node: Some(uint64(hop[0])), Time: Some(hop[1] * 1000)})
	}
	return Observation{
		Source: host(1), Destination: host(2), Transport: Transport{SourcePort: port}, Packets: Some[uint64](1), Traces: []Trace{t},
	}
}

func TestTraceGivesPathLinksAndNodes(t *testing.T) {
	r := newRig(t, func(c *settings) {
		c.Nodes = config.NodeNames{{Namespace: 10, ID: 3}: "brn"}
		c.Parameters = map[parameterID]parameter{{10, 255}: {Name: "energy", Unit: "points"}}
	})
	o := traced(1, 1, 100, 3, 120, 4, 200)
	hop := &o.Traces[0].Hops[1]
	hop.QueueDepth, hop.TransitDelay, hop.Egress = Some[uint32](7), us(5), Some[uint32](31)
	o.Aggregates = []Aggregate{
		{Namespace: 10, Parameter: 255, Aggregator: Max, Value: 9, Node: Some[uint64](3)},
		{Namespace: 11, Parameter: 255, Aggregator: Sum, Flags: OtherError, Node: Some[uint64](3)},
	}
	r.window(o, traced(1, 1, 0, 3, 40, 4, 100))

	r.want("/flows/flow", "state/path", "1-3-4", "state/packets", "2", "delay/state/mean", "100000",
		"state/worst-hop", "3-4", "state/worst-hop-delay", "70000")
	r.want("/paths/path[namespace=10][nodes=1-3-4]", "delay/state/count", "2", "state/worst-hop", "3-4",
		"aggregates/aggregate/state/parameter", "energy", "aggregates/aggregate[parameter=255]/state/unit", "points")
	r.want("/links/link[from=1][to=3]", "delay/state/min", "20000", "delay/state/max", "40000", "queue-depth/state/max", absent)
	r.want("/links/link[from=3][to=4]", "delay/state/mean", "70000", "queue-depth/state/max", "7")
	r.want("/nodes/node[namespace=10][id=3]", "state/name", "brn", "state/extremes", "1", "transit-delay/state/mean", "5000")
	r.want("/nodes/node[namespace=11][id=3]", "state/name", absent, "state/errors", "1")
}

func TestPartialTraces(t *testing.T) {
	r := newRig(t)
	overflowed, anonymous := traced(1, 1, 0, 2, 10), traced(2, 5, 0, 6, 10, 7, 30)
	overflowed.Traces[0].Overflow = true
	anonymous.Source, anonymous.Traces[0].Hops[1].Node = host(9), Optional[uint64]{}
	r.window(overflowed, anonymous)
	r.want("/flows/flow[source=10.0.0.1]", "delay/state/count", absent, "state/path", "1-2")
	r.want("/paths/path[nodes=1-2]", "state/overflow-packets", "1", "delay/state/mean", "10000")
	r.want("/paths/path[nodes=5-?-7]", "delay/state/mean", "30000", "state/worst-hop", absent)
	r.want("/links/link", "state/to", "2")
}

// A path caches the statistics of its hops. The cache must neither outlast the window nor hide an overflow.
func TestRepeatedPath(t *testing.T) {
	r := newRig(t, func(c *settings) { c.MaxRows = 3 })
	packet := traced(1, 1, 0, 2, 10, 3, 30)
	r.window(packet, packet, packet)
	r.window(packet, packet)
	r.want("/links/link[from=2][to=3]", "delay/state/count", "2", "delay/state/total-count", "5")
	r.want("/nodes/node[id=3]", "state/packets", "5")

	longer := traced(1, 1, 0, 2, 10, 3, 30, 4, 60) // its last node is one too many
	r.window(longer, longer, longer)
	r.want("/gateway/state", "overflowed-samples", "3")
}

func TestClocksThatDisagree(t *testing.T) {
	r := newRig(t)
	r.window(traced(1, 1, 100, 2, 90, 3, 130))
	r.want("/links/link[from=1]/delay/state", "negative-samples", "1", "count", absent)
	r.want("/paths/path", "state/worst-hop", "2-3", "delay/state/mean", "30000")
}

func TestECMPIsNotFlapping(t *testing.T) {
	r := newRig(t)
	left, right := []int64{1, 0, 2, 1, 4, 2}, []int64{1, 0, 3, 1, 4, 2}
	r.window(traced(1, left...), traced(2, right...), traced(1, left...), traced(2, right...))
	r.want("/flows/flow/state", "path-changes", "0")
	r.window(traced(1, right...))
	r.want("/flows/flow/state", "path-changes", "1", "path", "1-3-4")
}

func TestSequence(t *testing.T) {
	for name, test := range map[string]struct {
		numbers                     []uint64
		lost, reordered, duplicated string
	}{
		"in order":           {[]uint64{7, 8, 9}, "0", "0", "0"},
		"gap":                {[]uint64{1, 2, 5}, "2", "0", "0"},
		"late":               {[]uint64{1, 4, 2}, "1", "1", "0"},
		"twice":              {[]uint64{1, 3, 2, 2, 3}, "0", "1", "2"},
		"before the first":   {[]uint64{5, 7, 4}, "1", "1", "0"},
		"wrap":               {[]uint64{math.MaxUint32 - 1, math.MaxUint32, 1}, "1", "0", "0"},
		"stray":              {[]uint64{1000, 3, 1001, 1 << 30, 1002}, "0", "0", "0"},
		"sender starts over": {[]uint64{1000, 0, 1, 3}, "1", "0", "0"},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, func(c *settings) { c.Exporters = map[Exporter]exporterSettings{{Address: router}: {Unsampled: true}} })
			for _, n := range test.numbers {
				o := Observation{Source: host(1), Sequences: []Sequence{{Number: n}}}
				r.observe(router, o)
				r.observe(host(9), o)
			}
			r.window()
			r.want("/flows/flow[exporter=192.0.2.1]/sequence/state", "lost", test.lost, "reordered", test.reordered, "duplicated", test.duplicated)
			r.want("/flows/flow[exporter=10.0.0.9]/sequence/state", "lost", absent, "reordered", test.reordered)
		})
	}
}

func TestPercentilesAreWithinOnePercent(t *testing.T) {
	rapid.Check(t, func(rt *rapid.T) {
		r := newRig(t)
		recorders := []*Recorder{r.recorder, r.model.newRecorder()}
		delays := rapid.SliceOfN(rapid.Int64Range(0, 1e12), 1, 300).Draw(rt, "delays")
		for i, d := range delays {
			r.recorder = recorders[i%2]
			r.observe(router, Observation{PacketDelay: Some(time.Duration(d))})
		}
		r.window()
		slices.Sort(delays)
		for _, p := range []float64{50, 90, 99} {
			want := float64(delays[int(math.Ceil(p*float64(len(delays))/100))-1])
			got, rows := total(t, r.tree, "/flows/flow/delay/state/p"+strconv.Itoa(int(p)))
			if rows != 1 || math.Abs(float64(got)-want) > want/100 {
				rt.Fatalf("p%v is %d, want %v", p, got, want)
			}
		}
	})
}

func TestRecordsOfManyPacketsHaveNoPercentiles(t *testing.T) {
	r := newRig(t)
	r.window(record(5, Delay{Mean: us(3)}), Observation{PacketDelay: us(4)})
	treetest.Want(t, r.tree, "/flows/flow/delay/state", "count", "6", "p50", absent)
}
