package netlink

import (
	"encoding/hex"
	"encoding/json"
	"log/slog"
	"os"
	"strconv"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"github.com/mdlayher/genetlink"
	"golang.org/x/sys/unix"

	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/internal/modeltest"
	"github.com/ioam-gateway/ioam-gateway/internal/testenv"
	"github.com/ioam-gateway/ioam-gateway/internal/tree"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/treetest"
	"github.com/ioam-gateway/ioam-gateway/model"
	"github.com/ioam-gateway/ioam-gateway/southbound/internal/collector"
	"github.com/ioam-gateway/ioam-gateway/southbound/ioam"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func readJSON[T any](t *testing.T, name string, into *T) {
	t.Helper()
	b, err := os.ReadFile(testenv.Corpus(t, name))
	check(t, err)
	check(t, json.Unmarshal(b, into))
}

// replay passes each recorded event to handle, with the name of its case and the
// number of nodes that its packet had passed.
func replay(t *testing.T, handle func(name string, passed int, trace *ioam.Trace)) {
	t.Helper()
	var recording struct {
		Cases []struct {
			Name   string
			Events []struct {
				Hex string `json:"netlink_hex"`
			}
		}
	}
	readJSON(t, "ioam/linux-netlink-events.json", &recording)
	traces := 0
	for _, c := range recording.Cases {
		for i, e := range c.Events {
			b, err := hex.DecodeString(e.Hex)
			check(t, err)
			var m genetlink.Message
			check(t, m.UnmarshalBinary(b[unix.NLMSG_HDRLEN:]))
			l := Listener{handler: Handler{
				Trace:     func(_ time.Time, trace *ioam.Trace) { traces++; handle(c.Name, i+1, trace) },
				Malformed: func(_ time.Time, err error) { t.Errorf("%s: %v", c.Name, err) },
			}}
			l.handle(time.Time{}, m)
		}
	}
	if traces != 21 {
		t.Errorf("got %d traces, want 21", traces)
	}
}

// configured returns what the recorded kernel was set to write as node i, from
// 0, but for the time.
func configured(i int, namespace uint16, fields ioam.TraceType) (n ioam.Node) {
	if fields.Has(ioam.HasNodeID) {
		n.HopLimit, n.ID = uint8(63-i), uint32(66049+i)
	}
	if fields.Has(ioam.HasInterfaces) {
		n.Ingress, n.Egress = uint16(11+10*i), ioam.Unavailable16
	}
	if fields.Has(ioam.HasWideNodeID) { // the cases have bits 5, 6 and 8 to 10 together
		n.NamespaceData, n.WideNamespaceData, n.QueueDepth = 0xdeadbee0, 0xcafec0caf00dc0de, ioam.Unavailable32
		n.WideHopLimit, n.WideID = uint8(63-i), uint64(2826896153644801+i)
		n.WideIngress, n.WideEgress = uint32(100011+10*i), ioam.Unavailable32
	}
	if fields.Has(ioam.HasTransitDelay) { // and bits 4, 7 and 11
		n.TransitDelay, n.ChecksumComplement, n.BufferOccupancy = ioam.Unavailable32, ioam.Unavailable32, ioam.Unavailable32
	}
	if fields.Has(ioam.HasSnapshot) {
		n.SchemaID = ioam.Unavailable24
		if namespace == 123 {
			n.SchemaID, n.Snapshot = 777777, []byte("helloioam\x00\x00\x00")
		}
	}
	return n
}

func TestRecordedEvents(t *testing.T) {
	// Wireshark's reading of the same packets has the types and the times.
	var packets struct {
		Frames []struct {
			Case   string
			Tshark map[string][]string
		}
	}
	readJSON(t, "ioam/linux-kernel-trace.expected.json", &packets)
	wireshark := map[string]map[string][]string{}
	for _, f := range packets.Frames {
		wireshark[f.Case] = f.Tshark
	}

	replay(t, func(name string, passed int, got *ioam.Trace) {
		field := func(key string, node int) uint32 {
			values := wireshark[name][key] // last node first
			if len(values) == 0 {
				return 0
			}
			v, err := strconv.ParseUint(values[len(values)-1-node], 0, 32)
			check(t, err)
			return uint32(v)
		}
		want := ioam.Trace{Namespace: uint16(field("ns", 0)), Type: ioam.TraceType(field("type", 0))}
		for i := range min(passed, len(wireshark[name]["node.id"])) {
			n := configured(i, want.Namespace, want.Type)
			n.Seconds, n.Fraction = field("node.tss", i), field("node.tsf", i)
			want.Nodes = append(want.Nodes, n)
		}
		if diff := cmp.Diff(&want, got, cmpopts.EquateEmpty()); diff != "" {
			t.Errorf("%s, after %d nodes: %s", name, passed, diff)
		}
	})
}

func TestRecordedEventsInTheTree(t *testing.T) {
	now := time.Unix(1797746576, 0)
	settings := config.Default()
	m := modeltest.New(settings, now)
	c := collector.NewGroup(collector.NewConfig(settings), m.Model, slog.New(slog.DiscardHandler)).NewCollector(m.NewRecorder())
	replay(t, func(name string, _ int, trace *ioam.Trace) {
		if name == "id-if-ts" {
			c.Trace(now, model.Exporter{Name: "local"}, trace)
		}
	})
	published := tree.New()
	published.Commit(now, m.CloseWindow(now.Add(time.Second)))

	// The nodes wrote 649895, 680709 and 711479 µs.
	treetest.Want(t, published, "/links/link[namespace=123][from=66049][to=66050]/delay/state", "count", "2", "mean", "30814000")
	treetest.Want(t, published, "/links/link[namespace=123][from=66050][to=66051]/delay/state", "count", "1", "mean", "30770000")
	treetest.Want(t, published, "/paths/path[namespace=123][nodes=66049-66050-66051]/delay/state", "mean", "61584000")
}
