package gnmi

import (
	"strings"
	"testing"

	pb "github.com/openconfig/gnmi/proto/gnmi"

	"github.com/ioam-gateway/ioam-gateway/gen"
	"github.com/ioam-gateway/ioam-gateway/internal/tree"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
)

const onePacket = "flows/flow.a/state/packets=1"

func TestRule08PrefixRootAndSubtree(t *testing.T) {
	run(t, func(r *rig) {
		r.commit(flow("a", traffic(1, 100)))
		r.equal(r.get(&pb.GetRequest{Prefix: path("/flows/flow")}, "/state/packets"), onePacket)
		r.equal(r.get(&pb.GetRequest{}, "/flows"), "flows/flow.a/state/octets=100 "+onePacket)
		root := r.get(&pb.GetRequest{}, "/")
		r.equal(strings.Contains(root, onePacket) && strings.Contains(root, "gateway/state/window"), true)
	})
}

func TestRule09Problem08TargetIsOptionalAndEchoed(t *testing.T) {
	run(t, func(r *rig) {
		r.commit(flow("a", traffic(1, 100)))
		for _, prefix := range []*pb.Path{nil, {}, {Target: "anything"}} {
			got, err := r.Get(r.Context(), &pb.GetRequest{Prefix: prefix})
			r.must(err)
			set, err := r.Set(r.Context(), &pb.SetRequest{Prefix: prefix})
			r.must(err)
			n := r.subscribe(&pb.SubscriptionList{Prefix: prefix}, "/flows").want(whole)
			for _, echo := range []*pb.Path{got.GetNotification()[0].GetPrefix(), set.GetPrefix(), n.GetPrefix()} {
				r.equal(echo.GetTarget(), prefix.GetTarget())
			}
			r.equal(n.GetUpdate()[0].GetPath().GetTarget(), "")
		}
	})
}

func TestRule10Problem10Origins(t *testing.T) {
	run(t, func(r *rig) {
		r.commit(flow("a", traffic(1, 100)))
		for _, origin := range []string{"", "openconfig", "rfc7951", "ioam-gateway"} {
			r.equal(r.get(&pb.GetRequest{Prefix: &pb.Path{Origin: origin}}, packets), onePacket)
		}
		r.equal(r.get(&pb.GetRequest{}, "/openconfig:"+packets), onePacket) // as gnmi_cli sends it
		r.equal(r.get(&pb.GetRequest{Prefix: &pb.Path{Origin: "cli"}}, packets), "Unimplemented")
		r.equal(r.get(&pb.GetRequest{Prefix: &pb.Path{Origin: "openconfig"}, Path: []*pb.Path{{Origin: "openconfig"}}}), "InvalidArgument")
	})
}

func TestProblem04ResponsesAreSpelledAsRequests(t *testing.T) {
	run(t, func(r *rig) {
		r.commit(flow("a", traffic(1, 100)))
		qualified := path("/ioam-gateway:flows/flow/state/ioam-gateway:packets")
		qualified.Origin = "rfc7951"
		s := r.subscribe(&pb.SubscriptionList{Subscription: []*pb.Subscription{{Path: qualified}}}, "/flows/flow/state/octets")
		r.equal(s.want("ioam-gateway:flows/flow.a state/ioam-gateway:packets=1").GetPrefix().GetOrigin(), "rfc7951")
		r.equal(s.want("flows/flow.a state/octets=100").GetPrefix().GetOrigin(), "")
	})
}

func TestRule11Problem09Wildcards(t *testing.T) {
	run(t, func(r *rig) {
		r.commit(flow("a", traffic(1, 100)))
		for _, p := range []string{packets, "/flows/flow[exporter=*][source=::/0]/state/packets", "/flows/*/*/packets", "/.../flow/.../packets"} {
			n := r.subscribe(once(), p).want("flows/flow.a state/packets=1")
			r.equal(n.GetPrefix().GetElem()[1].GetKey(), "map[destination:2001:db8::/32 exporter:a source:::/0]")
		}
	})
}

func TestRule12KeysAreStrings(t *testing.T) {
	run(t, func(r *rig) {
		r.commit(tree.Edit{Identity: schema.ListOf((*gen.Node)(nil)).Identify("10", "3"), Value: &gen.Node{Name: new("brn")}})
		n := r.subscribe(once(), "/nodes/node[namespace=010][id=3]").want(`nodes/node state/name="brn"`)
		r.equal(n.GetPrefix().GetElem()[1].GetKey(), "map[id:3 namespace:10]")
	})
}

func TestProblem12AddressKeysInAnySpelling(t *testing.T) {
	run(t, func(r *rig) {
		r.commit(flow("2001:db8::1", traffic(1, 100)), flow("other", traffic(2, 200)))
		r.equal(r.get(&pb.GetRequest{}, "/flows/flow[exporter=2001:DB8:0::01][destination=2001:0DB8:0::/32]/state/packets"), "flows/flow.2001:db8::1/state/packets=1")
	})
}
