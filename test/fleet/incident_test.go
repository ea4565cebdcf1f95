package fleet

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"net/netip"
	"regexp"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/openconfig/ygot/ygot"

	"github.com/ioam-gateway/ioam-gateway/internal/packet"
	"github.com/ioam-gateway/ioam-gateway/southbound/ioam"
	"github.com/ioam-gateway/ioam-gateway/southbound/ipfix"
	"github.com/ioam-gateway/ioam-gateway/test/internal/harness"
)

const (
	meshNodes  = 5 // a prime, so that no path has a node twice
	meshLinks  = meshNodes * (meshNodes - 1)
	meshWindow = 200 * time.Millisecond
)

// A mesh is a network with a link from each node to each other one. Each link is the first of one
// flow's two links, and the second of another's.
type mesh struct {
	random *rand.Rand
	// slowLink adds a queue to the link from 2 to 4. clockStepped sets node 3's clock ahead.
	slowLink, clockStepped atomic.Bool
}

// startMesh sends 40 packets over each link in each window, until the test ends. The first
// gateway gets the flows from nodes 1, 3 and 5, and the second gets the others.
func startMesh(t *testing.T, first, second *harness.Gateway) *mesh {
	t.Helper()
	m := &mesh{random: rand.New(rand.NewPCG(9197, 9326))}
	routers := []*harness.Router{first.Router("127.0.0.2"), second.Router("127.0.0.3")}
	var sender sync.WaitGroup
	t.Cleanup(sender.Wait)
	sender.Go(func() {
		ticks := time.Tick(meshWindow / 20)
		sequences := make([]uint32, len(routers))
		for t.Context().Err() == nil {
			<-ticks
			for source := range uint32(meshNodes) {
				var records []byte
				for stride := uint32(1); stride < meshNodes; stride++ {
					records = ipfix.AppendVariable(records, m.packet(source, stride))
				}
				i := source % 2
				sets := ipfix.AppendSet(ipfix.AppendTemplateSet(nil, sections), sections.ID(), records)
				routers[i].Send(ipfix.AppendMessage(nil, ipfix.Header{Sequence: sequences[i]}, sets))
				sequences[i] += meshNodes - 1
			}
		}
	})
	return m
}

// packet returns a packet that starts at node source+1, and twice goes stride nodes further.
func (m *mesh) packet(source, stride uint32) []byte {
	trace := ioam.Trace{Namespace: 1, Type: ioam.HasNodeID | ioam.HasSeconds | ioam.HasFraction}
	seconds := uint32(time.Now().Unix())
	var microseconds, previous uint32
	for hop := range uint32(3) {
		id := 1 + (source+hop*stride)%meshNodes
		microseconds += 300*stride + m.random.Uint32N(20)
		if previous == 2 && id == 4 && m.slowLink.Load() {
			microseconds += 3000 + m.random.Uint32N(2000)
		}
		node := ioam.Node{HopLimit: uint8(64 - hop), ID: id, Seconds: seconds, Fraction: microseconds}
		if id == 3 && m.clockStepped.Load() {
			node.Fraction += 6000
		}
		trace.Nodes = append(trace.Nodes, node)
		previous = id
	}
	p := packet.Packet{
		Source:      netip.AddrFrom16([16]byte{0x20, 0x01, 0x0d, 0xb8, 15: byte(1 + source)}),
		Destination: netip.AddrFrom16([16]byte{0x20, 0x01, 0x0d, 0xb8, 15: byte(previous)}),
		Length:      500,
		Protocol:    packet.UDP,
		Options:     []ioam.Option{{Type: trace.OptionType(), Data: trace.Append(nil)}},
	}
	return must(p.AppendIPv6(nil))
}

var incidentLeaf = regexp.MustCompile(`^/incidents/incident\[id=([^\]]+)\]/state/([^/]+)$`)

// incidents returns "OPEN CAUSE RESOURCE" for each id. A resource's keys are in alphabetical order.
func incidents(hub *harness.Gateway) map[string]string {
	rows := map[string]map[string]string{}
	for path, value := range hub.Leaves("/incidents/incident/state") {
		match := incidentLeaf.FindStringSubmatch(path)
		if rows[match[1]] == nil {
			rows[match[1]] = map[string]string{}
		}
		rows[match[1]][match[2]] = value
	}
	byID := map[string]string{}
	for id, row := range rows {
		resource := must(ygot.PathToString(must(ygot.StringToStructuredPath(row["resource"]))))
		byID[id] = row["open"] + " " + row["cause"] + " " + resource
	}
	return byID
}

// awaitIncidents waits until each hub has just the wanted incidents, under the same ids.
func awaitIncidents(t *testing.T, hubs []*harness.Gateway, want ...string) {
	t.Helper()
	harness.Eventually(t, func() error {
		first := incidents(hubs[0])
		if diff := cmp.Diff(want, slices.Sorted(maps.Values(first))); diff != "" {
			return fmt.Errorf("(-want +the first hub):\n%s", diff)
		}
		for i, hub := range hubs[1:] {
			if diff := cmp.Diff(first, incidents(hub)); diff != "" {
				return fmt.Errorf("(-the first hub +hub %d):\n%s", i+2, diff)
			}
		}
		return nil
	})
}

func TestPairAndShardsOpenOneIncidentForEachFault(t *testing.T) {
	url := startDebianServer(t)
	window := "--window=" + meshWindow.String()
	var hubs []*harness.Gateway
	for _, shard := range []string{"1/1", "1/1", "1/3", "2/3", "3/3"} {
		hubs = append(hubs, startHub(t, url, "incidents: {hold: 1s}", window, "--shard", shard))
	}
	m := startMesh(t,
		harness.Serve(t, "fleet: {name: a}", "--nats", url, window),
		harness.Serve(t, "fleet: {name: b}", "--nats", url, window))
	harness.Eventually(t, func() error {
		if n := len(hubs[0].Leaves("/links/link/state/baseline-delay")); n != meshLinks {
			return fmt.Errorf("%d links have a baseline", n)
		}
		return nil
	})
	for _, shard := range hubs[2:] {
		if n := len(shard.Leaves("/links/link/state/packets")); n == 0 || n == meshLinks {
			t.Fatalf("a shard has %d links, and should have some of them", n)
		}
	}

	const (
		link  = "LINK_DELAY /links/link[from=2][namespace=1][to=4]"
		clock = "CLOCK /nodes/node[id=3][namespace=1]"
	)
	m.slowLink.Store(true)
	awaitIncidents(t, hubs, "true "+link)
	m.slowLink.Store(false)
	awaitIncidents(t, hubs, "false "+link)

	m.clockStepped.Store(true)
	awaitIncidents(t, hubs, "false "+link, "true "+clock)
	for _, hub := range hubs {
		hub.Await("/fleet/state", "unreadable-messages", "0")
	}
}
