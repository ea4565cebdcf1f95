package collector_test

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/tree/treetest"
	"github.com/ioam-gateway/ioam-gateway/southbound/ipfix"
)

const postcardSettings = `
ioam: {raw-export: {ioamDirectExportData: "9:907"}}
exporters: [{address: 192.0.2.4, unsampled: true}, {address: 192.0.2.5, unsampled: true}]
`

// A card describes a node's postcard. Node n sees each packet n ms after the second, and exports
// from 192.0.2.n.
type card struct {
	node, hopLimit int
	branch         string // the Multicast Branch ID in hexadecimal, or ""
}

// hex returns the direct-export option of a packet, followed by the node's data.
func (c card) hex(sequence int) string {
	flags := "c0"
	if c.branch != "" {
		flags = "f0"
	}
	return fmt.Sprintf("000a 00%s b0000000 00000015 %08x %s %02x%06x 00000005 %08x",
		flags, sequence, c.branch, c.hopLimit, c.node, 1000*c.node)
}

// path returns the cards of consecutive routers. Node 0 stands for a router whose card is missing.
func path(nodes ...int) (cards []card) {
	for i, node := range nodes {
		if node != 0 {
			cards = append(cards, card{node: node, hopLimit: 64 - i})
		}
	}
	return cards
}

// A network sends the postcards of one flow, whose packets are a second apart.
type network struct {
	*rig
	sequence int
	exporter int // if not 0, it exports for all nodes
}

func newNetwork() *network { return &network{rig: configuredRig(postcardSettings)} }

func (n *network) now() time.Time { return start.Add(time.Duration(n.sequence) * time.Second) }

// export sends one message with the given postcards.
func (n *network) export(exporter int, postcards ...string) {
	var body []byte
	for _, p := range postcards {
		body = ipfix.AppendVariable(body, unhex(p))
	}
	sets := fmt.Sprintf("0002 0010 012c 0001 838bffff 00000009 %x", ipfix.AppendSet(nil, 300, body))
	n.Message(n.now(), netip.AddrPortFrom(netip.AddrFrom4([4]byte{192, 0, 2, byte(exporter)}), 1), message(sets))
}

func (n *network) send(packets int, cards []card) {
	for range packets {
		for _, c := range cards {
			if n.exporter != 0 {
				n.export(n.exporter, c.hex(n.sequence))
			} else {
				n.export(c.node, c.hex(n.sequence))
			}
		}
		n.sequence++
	}
}

func (n *network) finish(t *testing.T) published {
	t.Helper()
	n.group.Flush()
	return n.at(t, n.now().Sub(start))
}

// values returns the sorted values of the leaves that match a path.
func (p published) values(path string) (values []string) {
	p.t.Helper()
	for _, value := range treetest.Leaves(p.t, p.tree, path) {
		values = append(values, value)
	}
	slices.Sort(values)
	return values
}

func (p published) wantValues(path, want string) {
	p.t.Helper()
	if got := strings.Join(p.values(path), " "); got != want {
		p.t.Errorf("%s: got %q, want %q", path, got, want)
	}
}

// wantLinks checks that the links are exactly the given ones, such as "1-2".
func (p published) wantLinks(links ...string) {
	p.t.Helper()
	if got := p.values("/links/link/state/from"); len(got) != len(links) {
		p.t.Errorf("there are links from %v, want %v", got, links)
	}
	for _, link := range links {
		from, to, _ := strings.Cut(link, "-")
		p.want("/links/link[from="+from+"][to="+to+"]", "state/to", to)
	}
}

const (
	allPaths     = "/paths/path/state/nodes"
	missingCount = "/exporters/exporter/errors/error[cause=postcard-missing]/state/count"
	flowAt4      = "/flows/flow[exporter=192.0.2.4]"
	flowAt5      = "/flows/flow[exporter=192.0.2.5]"
)

func TestLostPostcard(t *testing.T) {
	for lost := range 4 {
		for _, before := range []int{0, 5, 9} {
			t.Run(fmt.Sprintf("node %d of packet %d", lost+1, before), func(t *testing.T) {
				n := newNetwork()
				n.send(before, path(1, 2, 3, 4))
				n.send(1, slices.Delete(path(1, 2, 3, 4), lost, lost+1))
				n.send(9-before, path(1, 2, 3, 4))

				p := n.finish(t)
				p.wantLinks("1-2", "2-3", "3-4")
				for from := range 3 {
					packets := "10"
					if from == lost || from+1 == lost {
						packets = "9"
					}
					p.want(fmt.Sprintf("/links/link[from=%d]", from+1), "state/packets", packets)
				}
				p.wantValues(allPaths, "1-2-3-4")
				p.wantValues("/flows/flow/state/exporter", "192.0.2.4")
				p.want(flowAt4, "state/packets", "10", "state/path-changes", "0", "sequence/state/lost", "0",
					"delay/state/count", "9", "delay/state/min", "3000000", "delay/state/max", "3000000")
				p.wantValues(missingCount, "1")
			})
		}
	}
}

func TestLostMessageOfPostcards(t *testing.T) {
	for lost := 1; lost <= 4; lost++ {
		for _, lostRound := range []int{0, 2} {
			n := newNetwork()
			for round := range 4 {
				for _, c := range path(1, 2, 3, 4) {
					var postcards []string
					for i := range 30 {
						postcards = append(postcards, c.hex(30*round+i))
					}
					if c.node != lost || round != lostRound {
						n.export(c.node, postcards...)
					}
				}
				n.sequence++
			}
			p := n.finish(t)
			p.wantLinks("1-2", "2-3", "3-4")
			p.wantValues(allPaths, "1-2-3-4")
			p.want(flowAt4, "state/packets", "120", "state/path-changes", "0", "sequence/state/lost", "0")
			p.wantValues(missingCount, "30")
		}
	}
}

func TestRandomlyLostPostcards(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	n := newNetwork()
	n.send(1, path(1, 2, 3, 4))
	lastTwoLost := 0 // these look like a packet that link 2-3 lost
	for range 2000 {
		cards := slices.DeleteFunc(path(1, 2, 3, 4), func(card) bool { return random.IntN(20) == 0 })
		if !slices.ContainsFunc(cards, func(c card) bool { return c.node >= 3 }) {
			lastTwoLost++
		}
		n.send(1, cards)
	}
	n.send(1, path(1, 2, 3, 4))
	p := n.finish(t)
	p.wantLinks("1-2", "2-3", "3-4")
	p.wantValues(allPaths, "1-2-3-4")
	p.want(flowAt4, "state/path-changes", "0", "delay/state/min", "3000000",
		"sequence/state/lost", strconv.Itoa(lastTwoLost))
}

func TestLatePostcardIsNoDuplicate(t *testing.T) {
	for late, c := range path(1, 2, 3, 4) {
		n := newNetwork()
		n.send(3, path(1, 2, 3, 4))
		n.send(1, slices.Delete(path(1, 2, 3, 4), late, late+1))
		n.send(4, path(1, 2, 3, 4))
		n.export(c.node, c.hex(3))
		p := n.finish(t)
		p.wantValues(allPaths, "1-2-3-4")
		p.want(flowAt4, "state/packets", "8", "sequence/state/duplicated", "0", "sequence/state/lost", "0")
	}
}

func TestRouterThatExportsNoPostcards(t *testing.T) {
	n := newNetwork()
	n.send(10, path(1, 2, 0, 0, 4))
	p := n.finish(t)
	p.wantLinks("1-2", "2-4")
	p.want("/links/link[from=2]", "state/unaware-hops", "2", "state/packets", "7")
	p.want(flowAt4, "state/path", "1-2-4", "state/path-changes", "0", "state/packets", "10")
}

func TestPostcardsOfAShorterPath(t *testing.T) {
	for want, tt := range map[string]struct {
		cards   []card
		packets int
	}{
		"1-3-4": {path(1, 3, 4), 1}, // the hop limits show that nothing is missing
		"1-2-4": {path(1, 2, 0, 4), 4},
		"2-3-4": {path(0, 2, 3, 4), 4},
		"1-2-3": {path(1, 2, 3), 4},
	} {
		n := newNetwork()
		n.exporter = 4
		n.send(5, path(1, 2, 3, 4))
		n.send(tt.packets, tt.cards)
		n.finish(t).want(flowAt4, "state/path", want, "state/path-changes", "1", "sequence/state/lost", "0")
	}
}

func TestPostcardsShowALossyLink(t *testing.T) {
	for reached := 1; reached <= 3; reached++ {
		random := rand.New(rand.NewPCG(3, 4))
		n := newNetwork()
		n.send(1, path(1, 2, 3, 4))
		lost := 0
		var recent []int // the lost packets among the last 64
		for packet := range 1000 {
			if random.IntN(5) != 0 {
				n.send(1, path(1, 2, 3, 4))
				continue
			}
			n.send(1, path(1, 2, 3, 4)[:reached])
			recent = append(slices.DeleteFunc(recent, func(earlier int) bool { return earlier <= packet-64 }), packet)
			// On the last link, up to 3 in 64 look like lost postcards.
			if reached < 3 || len(recent) > 3 {
				lost++
			}
		}
		n.send(1, path(1, 2, 3, 4))
		p := n.finish(t)
		p.wantValues(allPaths, "1-2-3-4")
		p.wantValues("/flows/flow/state/exporter", "192.0.2.4")
		p.want(flowAt4, "sequence/state/lost", strconv.Itoa(lost), "state/packets", strconv.Itoa(1002-lost))
		p.want("/nodes/node[id=1]", "state/packets", "1002")
	}
}

func TestPostcardsWithoutHopLimits(t *testing.T) {
	all := []card{{node: 3, hopLimit: 255}, {node: 1, hopLimit: 255}, {node: 4, hopLimit: 255}}
	n := newNetwork()
	n.send(3, all)
	n.send(1, all[1:])
	p := n.finish(t)
	p.wantLinks("1-3", "3-4")
	p.wantValues(allPaths, "1-3-4")
}

// figure1 returns the postcards of RFC 9630's Figure 1, with nodes A to E numbered from 1.
func figure1() []card {
	return []card{
		{5, 61, "00000200 00000000"}, {4, 62, "00000200 00010000"}, {3, 62, "00000200 00000000"},
		{2, 63, "00000100 00000000"}, {1, 64, "00000100 00000000"},
	}
}

func TestMulticastTree(t *testing.T) {
	n := newNetwork()
	n.send(3, figure1())
	p := n.finish(t)
	p.wantLinks("1-2", "2-3", "2-4", "3-5")
	p.wantValues(allPaths, "1-2-3-5 1-2-4")
	p.want("/links/link[from=2][to=4]", "state/packets", "3", "delay/state/mean", "2000000")
	p.want(flowAt4, "state/path", "1-2-4", "state/path-changes", "0", "state/packets", "3",
		"delay/state/mean", "3000000")
	p.want(flowAt5, "state/path", "1-2-3-5", "state/path-changes", "0", "delay/state/mean", "4000000")
	p.wantValues(missingCount, "")
}

func TestMulticastTreeFromOneExporter(t *testing.T) {
	n := newNetwork()
	n.exporter = 4
	n.send(3, figure1())
	n.send(1, slices.Delete(figure1(), 1, 2))
	n.send(3, figure1())
	p := n.finish(t)
	p.wantValues(allPaths, "1-2-3-5 1-2-4")
	p.want(flowAt4, "state/packets", "7", "state/path-changes", "0", "sequence/state/duplicated", "0")
}

func TestMulticastTreeWithALostPostcard(t *testing.T) {
	// The complete traces at nodes 4 and 5, by the index of the lost card.
	for lost, complete := range [][2]string{{"7", "6"}, {"6", "7"}, {"7", "6"}, {"6", "6"}, {"6", "6"}} {
		n := newNetwork()
		n.send(3, figure1())
		n.send(1, slices.Delete(figure1(), lost, lost+1))
		n.send(3, figure1())
		p := n.finish(t)
		p.wantLinks("1-2", "2-3", "2-4", "3-5")
		p.wantValues(allPaths, "1-2-3-5 1-2-4")
		p.want(flowAt4, "delay/state/count", complete[0], "sequence/state/lost", "0", "state/path-changes", "0")
		p.want(flowAt5, "delay/state/count", complete[1], "sequence/state/lost", "0", "state/path-changes", "0")
		p.wantValues(missingCount, "1")
	}
}

func TestMulticastWithoutBranchIDs(t *testing.T) {
	cards := figure1()
	for i := range cards {
		cards[i].branch = ""
	}
	n := newNetwork()
	n.send(10, cards)
	p := n.finish(t)
	p.wantLinks("1-2", "2-3", "2-4") // node 5 may follow 3 or 4
	p.want(flowAt5, "state/packets", "10", "state/path", absent)
}

func TestMalformedBranchID(t *testing.T) {
	for _, fields := range []string{
		"f0 b0000000 00000015 00000007 00000101 00000000",
		"f0 b0000000 00000015 00000007 00000100 00000001",
		"e0 b0000000 00000015 00000007 00000100",
	} {
		n := newNetwork()
		n.export(1, "000a 00"+fields+"40000001 00000005 00000000")
		p := n.finish(t)
		p.wantErrors("0", "bad-branch-id", "1")
		p.wantValues(allPaths, "1")
	}
}

// The clock passes a second between the two nodes, from 999,990 µs to 20 µs.
func TestPostcardsWithFractionsAlone(t *testing.T) {
	for _, hopLimits := range [][2]string{{"3f", "3e"}, {"ff", "ff"}} {
		n := newNetwork()
		n.export(4, "000a 00c0 90000000 00000015 00000007"+hopLimits[1]+"000004 00000014")
		n.export(1, "000a 00c0 90000000 00000015 00000007"+hopLimits[0]+"000001 000f4236")
		p := n.finish(t)
		p.want("/links/link[from=1][to=4]", "delay/state/mean", "30000")
		p.want(flowAt4, "delay/state/mean", "30000")
	}

	// The option's own timestamp has seconds.
	sent := "000a 00f0 90000000 00000015 00000007 6b49d200 000f4236 3e000004 00000014"
	receive(t, rawExport, record("9:907", sent)).want("/flows/flow", "delay/state/mean", "30000")
}

func TestHopLimitsOfATrace(t *testing.T) {
	p := packets(t, "", ipv6(option(0, "000a 0800 80000000 39000004 ff000003 3b000002 3f000001")))
	p.want("/links/link[from=1][to=2]", "state/unaware-hops", "3")
	p.want("/links/link[from=3][to=4]", "state/unaware-hops", absent) // node 3 has no hop limit
}
