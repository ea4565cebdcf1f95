package postcard

import (
	"os"
	"strconv"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/internal/modeltest"
	"github.com/ioam-gateway/ioam-gateway/internal/testenv"
	"github.com/ioam-gateway/ioam-gateway/internal/tree"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/treetest"
	"github.com/ioam-gateway/ioam-gateway/model"
)

func TestMain(m *testing.M) {
	testenv.Seed()
	os.Exit(m.Run())
}

var start = time.Unix(1_800_000_000, 0)

type rig struct {
	*Buffer
	model modeltest.Model
	tree  *tree.Tree
}

func newRig(settings config.DEXJoin) *rig {
	m := modeltest.New(modeltest.Config(time.Hour, 1000), start)
	return &rig{NewBuffer(settings, time.Minute, m.NewRecorder()), m, tree.New()}
}

// send adds the card of a node, which is its own exporter and 100 ns after the one before.
func (r *rig) send(after time.Duration, sequence uint32, node uint8) {
	r.Add(start.Add(after), model.Exporter{Name: "r" + strconv.Itoa(int(node))}, []Card{{
		Sequence: sequence, Packets: model.Some[uint64](1),
		Hop: model.Hop{
			Node:     model.Some(uint64(node)),
			HopLimit: model.Some(255 - node), Time: model.Some(100 * int64(node)),
		},
	}})
}

func (r *rig) publish(after time.Duration) *tree.Tree {
	r.Flush(start.Add(after))
	r.tree.Commit(start.Add(after), r.model.CloseWindow(start.Add(after)))
	return r.tree
}

func TestJoinWaits(t *testing.T) {
	r := newRig(config.DefaultDEXJoin)
	r.send(0, 7, 3)
	r.send(time.Second, 7, 1)
	r.send(time.Second, 7, 1)
	r.send(2*time.Second-1, 7, 2)
	treetest.Want(t, r.publish(2*time.Second-1), "/paths/path", "state/packets", treetest.Absent)
	r.publish(2 * time.Second)
	treetest.Want(t, r.tree, "/flows/flow", "state/exporter", "r3", "state/path", "1-2-3", "state/packets", "1", "delay/state/mean", "200")
	treetest.Want(t, r.tree, "/exporters/exporter[name=r1]/errors/error[cause=duplicate-postcard]", "state/count", "1")
}

func TestFullBufferDrops(t *testing.T) {
	r := newRig(config.DEXJoin{Wait: time.Second, MaxPostcards: 4})
	for sequence := range uint32(10) {
		r.send(0, sequence, uint8(sequence))
	}
	r.send(time.Second, 10, 0) // there is room again
	r.FlushAll()
	treetest.Want(t, r.publish(time.Second), "/paths/path[nodes=0]", "state/packets", "2")
	treetest.Want(t, r.tree, "/paths/path[nodes=3]", "state/packets", "1")
	treetest.Want(t, r.tree, "/paths/path[nodes=4]", "state/packets", treetest.Absent)
	treetest.Want(t, r.tree, "/exporters/exporter[name=r4]/errors/error[cause=postcard-dropped]", "state/count", "1")
}

func TestNoisyExporterLeavesRoom(t *testing.T) {
	r := newRig(config.DEXJoin{Wait: time.Second, MaxPostcards: 100})
	for sequence := range uint32(1000) {
		r.send(0, sequence, 9)
	}
	for sequence := range uint32(10) {
		r.send(0, 5000+sequence, 1)
		r.send(0, 5000+sequence, 2)
	}
	treetest.Want(t, r.publish(time.Second), "/paths/path[nodes=1-2]", "state/packets", "10")
	treetest.Want(t, r.tree, "/paths/path[nodes=9]", "state/packets", "50")
	treetest.Want(t, r.tree, "/exporters/exporter[name=r9]/errors/error[cause=postcard-dropped]", "state/count", "950")
	if len(r.queuedFrom) > 0 {
		t.Errorf("an empty buffer still counts %v", r.queuedFrom)
	}
}

func TestInterleavedPacketsJoinInFlatMemory(t *testing.T) {
	const packets, nodes = 200, 3
	rapid.Check(t, func(rt *rapid.T) {
		r := newRig(config.DEXJoin{Wait: 5 * time.Second, MaxPostcards: 100})
		var orders [packets][]uint8
		for second := range packets + nodes - 1 {
			if second < packets {
				orders[second] = rapid.Permutation([]uint8{1, 2, 3}).Draw(rt, "order")
			}
			for i := range nodes { // each packet's cards come a second apart
				if p := second - i; p >= 0 && p < packets {
					r.send(time.Duration(second)*time.Second, uint32(p), orders[p][i])
				}
			}
			if len(r.queue) > 50 || len(r.firstCard) > 5 {
				rt.Fatalf("%d cards and %d packets are queued", len(r.queue), len(r.firstCard))
			}
		}
		treetest.Want(t, r.publish(time.Hour/2), "/paths/path", "state/nodes", "1-2-3", "state/packets", "200")
	})
}
