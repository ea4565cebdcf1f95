package gnmi

import (
	"context"
	"maps"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"
	pb "github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/protobuf/proto"
	"pgregory.net/rapid"

	"github.com/ioam-gateway/ioam-gateway/gen"
	"github.com/ioam-gateway/ioam-gateway/internal/tree"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
)

// A mirror is a client with no buffers between it and the server. It applies what
// it reads to its copy of the tree.
type mirror struct {
	grpc.ServerStream
	rig       *rig
	requests  chan *pb.SubscribeRequest
	responses chan *pb.SubscribeResponse
	leaves    map[string]string
}

func (r *rig) mirror(first *pb.SubscribeRequest) *mirror {
	m := &mirror{rig: r, requests: make(chan *pb.SubscribeRequest, 1), responses: make(chan *pb.SubscribeResponse), leaves: map[string]string{}}
	m.requests <- first
	go func() { _ = r.server.Subscribe(m) }() // it ends with the test
	synctest.Wait()
	return m
}

func (m *mirror) Context() context.Context { return m.rig.Context() }

func (m *mirror) Recv() (*pb.SubscribeRequest, error) {
	select {
	case request := <-m.requests:
		return request, nil
	case <-m.Context().Done():
		return nil, m.Context().Err()
	}
}

func (m *mirror) Send(response *pb.SubscribeResponse) error {
	select {
	case m.responses <- response:
		return nil
	case <-m.Context().Done():
		return m.Context().Err()
	}
}

// read applies the next response. It returns nil if none is waiting.
func (m *mirror) read() (decoded *pb.SubscribeResponse) {
	synctest.Wait()
	select {
	case response := <-m.responses:
		wire, err := proto.Marshal(response)
		decoded = new(pb.SubscribeResponse)
		m.rig.must(err)
		m.rig.must(proto.Unmarshal(wire, decoded))
		apply(m.leaves, decoded.GetUpdate())
	default:
	}
	return decoded
}

func apply(leaves map[string]string, n *pb.Notification) {
	name := func(p *pb.Path) string { return pathString(n.GetPrefix(), p) + "/" }
	for _, d := range n.GetDelete() {
		gone := name(d)
		maps.DeleteFunc(leaves, func(leaf, _ string) bool { return strings.HasPrefix(leaf, gone) })
	}
	for _, u := range n.GetUpdate() {
		leaves[name(u.GetPath())] = string(u.GetVal().GetJsonVal())
	}
}

func TestRule15SlowClientGetsTheNewestValueAndDuplicates(t *testing.T) {
	run(t, func(r *rig) {
		m := r.mirror(request(&pb.SubscriptionList{}, packets))
		for i := range uint64(5) {
			r.commit(flow("a", traffic(i, 1)))
		}
		r.equal(m.read().GetSyncResponse(), true)
		n := m.read().GetUpdate()
		r.equal(describe(n), "flows/flow.a state/packets=4")
		r.equal(n.GetUpdate()[0].GetDuplicates(), 4)
		r.equal(m.read() == nil, true)
	})
}

var aggregates = schema.ListOf((*gen.Flow_Aggregate)(nil))

// drawCommit changes flows and the rows inside them. A row may be deleted and made
// anew in one commit.
func drawCommit(t *rapid.T) (edits []tree.Edit) {
	leaf := rapid.Ptr(rapid.Uint64Range(0, 2), true)
	for range rapid.IntRange(0, 4).Draw(t, "edits") {
		exporter := rapid.SampledFrom([]string{"a", "b", "c"}).Draw(t, "exporter")
		outer := flow(exporter, &gen.Flow{Packets: leaf.Draw(t, "packets"), Octets: leaf.Draw(t, "octets")})
		inner := tree.Edit{Identity: aggregates.Identify(exporter, "::/0", "2001:db8::/32", "1", "2", "MAX")}
		switch rapid.IntRange(0, 3).Draw(t, "kind") {
		case 0:
			edits = append(edits, outer)
		case 1:
			inner.Value = &gen.Flow_Aggregate{Max: leaf.Draw(t, "max"), Min: leaf.Draw(t, "min")}
			edits = append(edits, outer, inner)
		case 2:
			edits = append(edits, inner)
		case 3:
			edits = append(edits, rapid.Permutation([]tree.Edit{inner, flow(exporter, nil)}).Draw(t, "order")...)
		}
	}
	return edits
}

func TestMirrorEndsWithWhatGetReturns(t *testing.T) {
	type step struct {
		edits []tree.Edit
		reads int
		pause time.Duration
	}
	subscription := rapid.Custom(func(t *rapid.T) *pb.Subscription {
		return &pb.Subscription{
			Path:              path(rapid.SampledFrom([]string{"/flows", packets, "/flows/flow[exporter=a]", "/flows/flow/aggregates", "/flows/.../max"}).Draw(t, "path")),
			Mode:              pb.SubscriptionMode(rapid.Int32Range(0, 2).Draw(t, "mode")),
			SampleInterval:    rapid.Uint64Range(0, 2).Draw(t, "sample") * second,
			HeartbeatInterval: rapid.Uint64Range(0, 2).Draw(t, "heartbeat") * 3 * second,
			SuppressRedundant: rapid.Bool().Draw(t, "suppress"),
		}
	})
	steps := rapid.SliceOfN(rapid.Custom(func(t *rapid.T) step {
		return step{drawCommit(t), rapid.IntRange(0, 3).Draw(t, "reads"), time.Duration(rapid.IntRange(0, 1000).Draw(t, "ms")) * time.Millisecond}
	}), 5, 25) // too short to count as a stall
	rapid.Check(t, func(rt *rapid.T) {
		list := &pb.SubscriptionList{Subscription: rapid.SliceOfN(subscription, 1, 3).Draw(rt, "subscriptions")}
		initial, script := drawCommit(rt), steps.Draw(rt, "steps")
		var diff string
		run(t, func(r *rig) {
			r.commit(initial...)
			m := r.mirror(request(list))
			for _, s := range script {
				r.commit(s.edits...)
				for range s.reads {
					m.read()
				}
				time.Sleep(s.pause)
			}
			for _, pause := range []time.Duration{5 * time.Second, 0} { // the longest sample interval
				for more := true; more; {
					more = m.read() != nil
				}
				time.Sleep(pause)
			}
			want := map[string]string{}
			for _, s := range list.GetSubscription() {
				if response, err := r.Get(r.Context(), &pb.GetRequest{Path: []*pb.Path{s.GetPath()}}); err != nil {
					r.refused(err, codes.NotFound, "no data")
				} else {
					apply(want, response.GetNotification()[0])
				}
			}
			diff = cmp.Diff(want, m.leaves)
		})
		if diff != "" {
			rt.Fatal(diff)
		}
	})
}

// SendMsg takes a notification as the server's codec would.
func (m *mirror) SendMsg(message any) error {
	data, err := passthroughCodec{}.Marshal(message)
	if err != nil {
		return err
	}
	response := new(pb.SubscribeResponse)
	if err := proto.Unmarshal(data.Materialize(), response); err != nil {
		return err
	}
	return m.Send(response)
}
