package model

import (
	"slices"
	"testing"
)

func withoutTime(o Observation, hops ...int) Observation {
	for _, i := range hops {
		o.Traces[0].Hops[i].Time = Optional[int64]{}
	}
	return o
}

func withoutID(o Observation, hops ...int) Observation {
	for _, i := range hops {
		o.Traces[0].Hops[i].Node = Optional[uint64]{}
	}
	return o
}

func overflowing(o Observation) Observation {
	o.Traces[0].Overflow = true
	return o
}

func TestDelayThatNoLinkExplains(t *testing.T) {
	slow := func() Observation { return traced(1, 1, 0, 2, 100, 3, 80_100, 4, 80_300) }
	const fiftyYears = 50 * 365 * 24 * 3600 * 1e6
	type packets = []Observation
	for name, test := range map[string]struct {
		packets                     packets
		mean, unexplained, worstHop string
	}{
		"all measured":         {packets{slow()}, "80300000", absent, "2-3"},
		"no id":                {packets{withoutID(slow(), 2)}, "80300000", "80200000", "1-2"},
		"no time":              {packets{withoutTime(slow(), 2)}, "80300000", "80200000", "1-2"},
		"no time at the first": {packets{withoutTime(slow(), 0)}, "80200000", absent, "2-3"},
		"no time at the ends":  {packets{withoutTime(slow(), 0, 3)}, "80000000", absent, "2-3"},
		"only one time":        {packets{withoutTime(slow(), 0, 1, 3)}, absent, absent, absent},
		"one packet of two":    {packets{slow(), withoutTime(slow(), 2)}, "80300000", "40100000", "2-3"},
		"negative link":        {packets{traced(1, 1, 0, 2, -50, 3, 30)}, "30000", absent, "2-3"},
		"negative packet": {
			packets{withoutTime(traced(1, 1, 0, 2, 0, 3, 30), 1), withoutTime(traced(1, 1, 0, 2, 0, 3, -9), 1)},
			"30000", "30000", absent,
		},
		"clocks years apart": {
			slices.Repeat(packets{withoutID(traced(1, 1, 0, 2, fiftyYears, 3, 0, 4, 7), 2)}, 10),
			"7000", "-1576799999999993000", "1-2",
		},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			r.window(test.packets...)
			for _, row := range []string{"/flows/flow", "/paths/path"} {
				r.want(row, "delay/state/mean", test.mean, "state/unexplained-delay", test.unexplained,
					"state/worst-hop", test.worstHop)
			}
		})
	}
}

func TestUnexplainedDelayDescribesItsWindow(t *testing.T) {
	r := newRig(t)
	o := traced(1, 1, 0, 2, 10)
	o.PacketDelay = us(500)
	r.window(o)
	r.want("/flows/flow/state", "unexplained-delay", "490000")
	r.want("/paths/path/state", "unexplained-delay", absent)
	r.window(Observation{Source: host(1), Destination: host(2), PacketDelay: us(500)})
	r.want("/flows/flow/state", "unexplained-delay", absent)
	r.window(withoutID(traced(1, 1, 0, 2, 10), 0, 1))
	r.want("/flows/flow/state", "unexplained-delay", "10000")

	r.window(withoutTime(traced(1, 5, 0, 6, 10, 7, 30), 1))
	r.want("/paths/path[nodes=5-6-7]/state", "unexplained-delay", "30000")
	r.window(traced(1, 5, 0, 6, 10, 7, 30))
	r.want("/paths/path[nodes=5-6-7]/state", "unexplained-delay", absent)
	r.want("/flows/flow/state", "unexplained-delay", absent)
}

func TestUnawareHops(t *testing.T) {
	limits := func(from, to uint8) Observation {
		o := across(1, 2)
		o.Traces[0].Hops[0].HopLimit = nonzero(from)
		o.Traces[0].Hops[1].HopLimit = nonzero(to)
		return o
	}
	r := newRig(t)
	for _, test := range []struct {
		from, to uint8
		want     string
	}{{64, 63, "0"}, {63, 59, "3"}, {64, 64, absent}, {255, 1, "253"}, {60, 64, absent}, {64, 0, absent}} {
		r.window(limits(64, 62), limits(test.from, test.to))
		r.want("/links/link/state", "unaware-hops", test.want)
	}
}

func TestPartialTraceGivesOnlyNodesAndLinks(t *testing.T) {
	r := newRig(t, unsampled)
	partial := withoutTime(withoutID(numbered(2, 1, 2, 3, 4), 1), 1)
	partial.Traces[0].Partial = true
	partial.Aggregates = []Aggregate{{Namespace: 10, Aggregator: Sum, Value: 1}}
	r.window(numbered(1, 1, 2, 3, 4), partial, numbered(3, 1, 2, 3, 4))
	r.want("/flows/flow", "state/paths", `["1-2-3-4"]`, "state/path-changes", "0", "delay/state/count", "2",
		"sequence/state/lost", "0", "aggregates/aggregate/state/count", "1", "state/unexplained-delay", absent)
	r.want("/paths/path", "state/nodes", "1-2-3-4", "state/packets", "2", "aggregates/aggregate/state/count", absent)
	r.want("/links", "link[from=1]/state/packets", "2", "link[from=3]/delay/state/count", "3")
	r.want("/nodes", "node[id=1]/state/packets", "3", "node[id=2]/state/packets", "2")
}

func TestTruncatedPathGetsNoAggregate(t *testing.T) {
	r := newRig(t)
	o := overflowing(across(1, 2))
	o.Aggregates = []Aggregate{{Namespace: 10, Aggregator: Max, Value: 9, Node: Some[uint64](3)}}
	r.window(o)
	r.want("/paths/path", "state/packets", "1", "aggregates/aggregate/state/max", absent)
	r.want("/flows/flow", "aggregates/aggregate/state/max", "9")
}

func TestPathChanges(t *testing.T) {
	type packets = []Observation
	truncated := overflowing(across(1, 2))
	for name, test := range map[string]struct {
		packets           packets
		changes, from, to string
	}{
		"the latest":         {packets{across(1, 2), across(1, 3), across(1, 4), across(1, 4)}, "2", "1-3", "1-4"},
		"shorter":            {packets{across(1, 2, 3), across(1, 2)}, "1", "1-2-3", "1-2"},
		"overflow":           {packets{truncated, across(1, 2, 3), truncated, across(1, 2, 3)}, "0", absent, absent},
		"around an overflow": {packets{across(1, 2, 3), truncated, across(1, 2, 4)}, "1", "1-2-3", "1-2-4"},
		"overflow elsewhere": {packets{across(1, 23, 4), truncated}, "1", "1-23-4", "1-2"},
		"just out of room":   {packets{across(1, 2), truncated, across(1, 2, 3)}, "0", absent, absent},
	} {
		t.Run(name, func(t *testing.T) {
			var sent []sentRows
			gateway, hub := publishingRig(t, &sent), newFleetRig(t)
			gateway.window(test.packets...)
			gateway.window(test.packets[len(test.packets)-1])
			hub.merge(sent)
			hub.window()
			for _, r := range []*rig{gateway, hub} {
				r.want("/flows/flow/state", "path-changes", test.changes, "changed-from", test.from, "changed-to", test.to)
			}
		})
	}
}

func TestExtremesTellMinFromMax(t *testing.T) {
	held := func(aggregator Aggregator, node uint64, flags Flags) Observation {
		return Observation{Aggregates: []Aggregate{{Aggregator: aggregator, Node: Some(node), Flags: flags}}}
	}
	r := newRig(t)
	r.window(held(Max, 1, 0), held(Min, 1, 0), held(Max, 1, OtherError), held(Sum, 1, 0), held(Min, 2, 0))
	r.window(held(Max, 1, 0))
	r.want("/nodes/node[id=1]/state", "extremes", "3", "min-extremes", "1", "max-extremes", "2")
	r.want("/nodes/node[id=2]/state", "extremes", "1", "min-extremes", "1", "max-extremes", "0")
}
