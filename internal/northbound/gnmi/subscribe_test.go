package gnmi

import (
	"errors"
	"io"
	"slices"
	"strings"
	"testing"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/ioam-gateway/ioam-gateway/gen"
)

type stream struct {
	*testing.T
	pb.GNMI_SubscribeClient
}

// subscribe adds a subscription for each path to list, and sends it.
func (r *rig) subscribe(list *pb.SubscriptionList, paths ...string) stream {
	r.Helper()
	for _, p := range paths {
		list.Subscription = append(list.Subscription, &pb.Subscription{Path: path(p)})
	}
	s, err := r.Subscribe(r.Context())
	if err == nil {
		err = s.Send(&pb.SubscribeRequest{Request: &pb.SubscribeRequest_Subscribe{Subscribe: list}})
	}
	if err != nil {
		r.Fatal(err)
	}
	return stream{r.T, s}
}

// brief spells a path with its exporter, and no other key.
func brief(p *pb.Path) string {
	var names []string
	for _, elem := range p.GetElem() {
		names = append(names, strings.TrimSuffix(elem.GetName()+"."+elem.GetKey()["exporter"], "."))
	}
	return strings.Join(names, "/")
}

// want receives responses, each spelled as its prefix, its JSON updates and its
// deletes, or "sync", "EOF" or a status code.
func (s stream) want(responses ...string) {
	s.Helper()
	for _, want := range responses {
		response, err := s.Recv()
		n := response.GetUpdate()
		words := []string{brief(n.GetPrefix())}
		for _, u := range n.GetUpdate() {
			words = append(words, brief(u.GetPath())+"="+string(u.GetVal().GetJsonVal()))
		}
		for _, d := range n.GetDelete() {
			words = append(words, "-"+brief(d))
		}
		slices.Sort(words[1:])
		got := strings.Join(words, " ")
		switch {
		case errors.Is(err, io.EOF):
			got = "EOF"
		case err != nil:
			got = status.Code(err).String()
		case response.GetSyncResponse():
			got = "sync"
		}
		if got != want {
			s.Fatalf("received %q (%v), want %q", got, err, want)
		}
	}
}

func traffic(packets, octets uint64) *gen.Flow { return &gen.Flow{Packets: &packets, Octets: &octets} }

func TestOnce(t *testing.T) {
	r := newRig(t)
	r.commit(flow("a", traffic(1, 100)), flow("b", traffic(2, 200)))
	r.subscribe(&pb.SubscriptionList{Mode: pb.SubscriptionList_ONCE}, "/flows/flow[exporter=a]", "/flows/flow[exporter=a]/state/octets").
		want("flows/flow.a state/octets=100 state/packets=1", "sync", "EOF")
	r.subscribe(&pb.SubscriptionList{Mode: pb.SubscriptionList_ONCE}, "/alerts").want("sync", "EOF")
}

func TestStreamSendsChangesAndDeletes(t *testing.T) {
	r := newRig(t)
	whole, part := r.subscribe(&pb.SubscriptionList{}, "/flows"), r.subscribe(&pb.SubscriptionList{}, "/flows/flow/state/packets")
	whole.want("sync")
	part.want("sync")

	r.commit(flow("a", traffic(1, 100)))
	whole.want("flows/flow.a state/octets=100 state/packets=1")
	part.want("flows/flow.a state/packets=1")
	r.commit(flow("a", traffic(1, 200)))
	whole.want("flows/flow.a state/octets=200")
	r.commit(flow("a", &gen.Flow{Packets: new(uint64(1))}))
	whole.want("flows/flow.a -state/octets")
	r.commit(flow("a", nil))
	whole.want("flows -flow.a")
	part.want("flows/flow.a -state/packets")
}

func TestShutdownSendsTheLastCommit(t *testing.T) {
	r := newRig(t)
	s := r.subscribe(&pb.SubscriptionList{}, "/flows/flow/state/packets")
	s.want("sync")
	r.commit(flow("a", traffic(1, 100)))
	r.stop()
	s.want("flows/flow.a state/packets=1", "Unavailable")
}

func TestRefusals(t *testing.T) {
	r := newRig(t)
	r.subscribe(&pb.SubscriptionList{}).want(codes.InvalidArgument.String())
	r.subscribe(&pb.SubscriptionList{}, "/interfaces").want(codes.Unimplemented.String())
	r.subscribe(&pb.SubscriptionList{}, "/flows/flow[source=x]").want(codes.InvalidArgument.String())
	r.subscribe(&pb.SubscriptionList{Encoding: pb.Encoding_ASCII}, "/").want(codes.Unimplemented.String())
}
