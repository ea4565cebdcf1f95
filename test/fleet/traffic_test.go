package fleet

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"net/netip"
	"regexp"
	"slices"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/ioam-gateway/ioam-gateway/internal/ioamdraft"
	"github.com/ioam-gateway/ioam-gateway/internal/packet"
	"github.com/ioam-gateway/ioam-gateway/southbound/ioam"
	"github.com/ioam-gateway/ioam-gateway/southbound/ipfix"
	"github.com/ioam-gateway/ioam-gateway/test/internal/harness"
)

var sections = must(ipfix.NewTemplate(256, ipfix.Field{Element: ipfix.IPHeaderPacketSection, Length: ipfix.VariableLength}))

// tracedMessage returns a message with one packet of a flow, which took delay microseconds
// through node via.
func tracedMessage(namespace uint16, flow byte, via, delay uint32) []byte {
	trace := ioam.Trace{Namespace: namespace, Type: ioam.HasNodeID | ioam.HasSeconds | ioam.HasFraction, Nodes: []ioam.Node{
		{HopLimit: 64, ID: 1}, {HopLimit: 63, ID: via, Fraction: delay / 4}, {HopLimit: 62, ID: 9, Fraction: delay},
	}}
	worst := ioamdraft.Aggregation{Namespace: namespace, Parameter: 1, Aggregator: ioamdraft.Max, Value: delay, NodeID: 2 + delay%3, HopCount: 3}
	p := packet.Packet{
		Source: netip.AddrFrom16([16]byte{0x20, 0x01, 0x0d, 0xb8, 15: byte(namespace)}), Destination: netip.AddrFrom16([16]byte{0x20, 0x01, 0x0d, 0xb8, 15: flow}),
		Length: 500, Protocol: packet.UDP,
		Options: []ioam.Option{{Type: trace.OptionType(), Data: trace.Append(nil)}, {Type: ioamdraft.DefaultAggregationType, Data: worst.Append(nil)}},
	}
	record := ipfix.AppendVariable(nil, must(p.AppendIPv6(nil)))
	return ipfix.AppendMessage(nil, ipfix.Header{}, ipfix.AppendSet(ipfix.AppendTemplateSet(nil, sections), sections.ID(), record))
}

// A traffic sends the same random packets to a single gateway and, split at random, to a
// fleet's. Each burst has a namespace and a source of its own.
type traffic struct {
	t        *testing.T
	random   *rand.Rand
	single   *harness.Gateway
	gateways []*harness.Gateway
	bursts   uint16
	// whole has the bursts that fell into one window everywhere.
	whole []uint16
}

func newTraffic(t *testing.T, gateways ...*harness.Gateway) *traffic {
	t.Helper()
	return &traffic{t: t, random: rand.New(rand.NewPCG(9951, 9197)), single: harness.Serve(t, ""), gateways: gateways}
}

// burst sends until one burst is whole, which on a busy machine the first may not be.
func (tr *traffic) burst() {
	tr.t.Helper()
	all := append([]*harness.Gateway{tr.single}, tr.gateways...)
	routers := make([][2]*harness.Router, len(all))
	for i, g := range all {
		routers[i] = [2]*harness.Router{g.Router("127.0.0.2"), g.Router("127.0.0.3")}
	}
	for range 10 {
		tr.bursts++
		harness.NextWindow()
		for range 60 {
			message := tracedMessage(tr.bursts, byte(1+tr.random.IntN(3)), 2+tr.random.Uint32N(2), tr.random.Uint32N(500_000))
			exporter := tr.random.IntN(2)
			routers[0][exporter].Send(message)
			routers[1+tr.random.IntN(len(tr.gateways))][exporter].Send(message)
		}
		time.Sleep(2 * harness.Window)
		windows, packets := map[string]bool{}, 0
		for _, g := range all {
			for path, value := range g.Leaves(fmt.Sprintf("/paths/path[namespace=%d]/delay/state", tr.bursts)) {
				switch leafName.FindString(path) {
				case "window-end":
					windows[value] = true
				case "count":
					var n int
					must(fmt.Sscan(value, &n))
					packets += n
				}
			}
		}
		if len(windows) == 1 && packets == 2*60 {
			tr.whole = append(tr.whole, tr.bursts)
			return
		}
	}
	tr.t.Fatal("no burst fell into one window")
}

var (
	leafName = regexp.MustCompile(`[^/]*$`)
	// ordered are the leaves that depend on when each packet came.
	ordered = regexp.MustCompile(`/(created|last-seen|last|path|path-changes|changed-from|changed-to)$`)
)

// agree waits until the hubs together have the single gateway's totals and, for each
// whole burst, all its leaves.
func (tr *traffic) agree(hubs ...*harness.Gateway) {
	tr.t.Helper()
	burst := regexp.MustCompile(`\[(?:namespace=|source=2001:db8::)(\w+)`)
	read := func(from ...*harness.Gateway) map[string]string {
		leaves := map[string]string{}
		for _, g := range from {
			for _, branch := range []string{"/flows", "/paths", "/links", "/nodes", "/exporters/exporter/state/counters/packets"} {
				for path, value := range g.Leaves(branch) {
					leaves[path] += value // a row on two shards would show
				}
			}
		}
		maps.DeleteFunc(leaves, func(path, _ string) bool {
			if name := leafName.FindString(path); name == "packets" || name == "total-count" || name == "total-sum" {
				return false
			}
			match := burst.FindStringSubmatch(path)
			return ordered.MatchString(path) || !slices.ContainsFunc(tr.whole, func(n uint16) bool {
				return match[0] == fmt.Sprintf("[namespace=%d", n) || match[0] == fmt.Sprintf("[source=2001:db8::%x", n)
			})
		})
		return leaves
	}
	want := read(tr.single)
	if len(want) < 300*len(tr.whole) {
		tr.t.Fatalf("the single gateway has only %d leaves", len(want))
	}
	harness.Eventually(tr.t, func() error {
		if diff := cmp.Diff(want, read(hubs...)); diff != "" {
			return fmt.Errorf("(-single +hubs):\n%.3000s", diff)
		}
		return nil
	})
}
