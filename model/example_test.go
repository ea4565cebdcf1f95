package model_test

import (
	"fmt"
	"net/netip"

	"github.com/ioam-gateway/ioam-gateway/model"
)

// This describes one packet that crossed three nodes. A source passes such an observation
// to its southbound.Sink, and the gateway derives the flow, the path and the links from it.
func ExampleObservation() {
	hop := func(node uint64, nanoseconds int64) model.Hop {
		return model.Hop{Node: model.Some(node), Time: model.Some(nanoseconds)}
	}
	o := model.Observation{
		Source:      netip.MustParseAddr("2001:db8::1"),
		Destination: netip.MustParseAddr("2001:db8::2"),
		Packets:     model.Some[uint64](1),
		Traces:      []model.Trace{{Namespace: 123, Hops: []model.Hop{hop(1, 0), hop(3, 40_000), hop(4, 2_040_000)}}},
	}
	fmt.Printf("path %s\n", o.Traces[0].AppendPath(nil))
	// Output: path 1-3-4
}
