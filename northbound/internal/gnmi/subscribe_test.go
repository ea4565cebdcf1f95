package gnmi

import (
	"testing"
	"time"

	pb "github.com/openconfig/gnmi/proto/gnmi"

	"github.com/ioam-gateway/ioam-gateway/gen"
	"github.com/ioam-gateway/ioam-gateway/internal/tree"
)

const (
	whole  = "flows/flow.a state/octets=100 state/packets=1"
	second = uint64(time.Second)
)

var poll = &pb.SubscribeRequest{Request: &pb.SubscribeRequest_Poll{Poll: &pb.Poll{}}}

// follow streams /flows.
func (r *rig) follow(s *pb.Subscription) stream {
	s.Path = path("/flows")
	return r.subscribe(&pb.SubscriptionList{Subscription: []*pb.Subscription{s}})
}

func TestRule32OneListAndFirst(t *testing.T) {
	run(t, func(r *rig) {
		bystander := r.subscribe(&pb.SubscriptionList{}, "/flows")
		for _, first := range []*pb.SubscribeRequest{{}, poll, request(once())} {
			r.open(first).want("InvalidArgument")
		}
		for _, later := range []*pb.SubscribeRequest{poll, request(once(), "/")} {
			s := r.subscribe(&pb.SubscriptionList{}, "/flows")
			r.must(s.Send(later))
			s.want("sync", "InvalidArgument")
		}
		r.commit(flow("a", traffic(1, 100)))
		bystander.want("sync", whole)
	})
}

func TestRule35NoDataIsNoError(t *testing.T) {
	run(t, func(r *rig) {
		r.subscribe(once(), "/interfaces").want("Unimplemented")
		r.subscribe(once(), "/flows/flow[source=x]").want("InvalidArgument")
		s := r.subscribe(&pb.SubscriptionList{}, "/flows/flow[exporter=a]")
		r.commit(flow("b", traffic(2, 2)), flow("a", traffic(1, 100)))
		s.want("sync", whole)
	})
}

func TestRule36SyncFollowsAllPaths(t *testing.T) {
	run(t, func(r *rig) {
		r.commit(flow("a", traffic(1, 100)))
		for mode := range pb.SubscriptionList_Mode_name {
			list := &pb.SubscriptionList{Mode: pb.SubscriptionList_Mode(mode), Subscription: []*pb.Subscription{{Path: path("/flows"), SampleInterval: second}}}
			r.subscribe(list, "/ioam-gateway:gateway/state/window").want(whole, `ioam-gateway:gateway state/window="5s"`, "sync")
		}
	})
}

func TestRule37Problem06Once(t *testing.T) {
	run(t, func(r *rig) {
		r.subscribe(once(), "/flows", "/alerts").want("sync", "EOF")
		r.commit(flow("a", traffic(1, 100)))
		r.subscribe(once(), "/flows").want(whole, "sync", "EOF")
	})
}

func TestRule38Problem05Poll(t *testing.T) {
	run(t, func(r *rig) {
		r.commit(flow("a", traffic(1, 100)))
		s := r.subscribe(&pb.SubscriptionList{Mode: pb.SubscriptionList_POLL}, "/flows")
		s.want(whole, "sync")
		r.must(s.Send(poll))
		r.must(s.Send(poll))
		r.must(s.CloseSend())
		s.want(whole, "sync", whole, "sync", "EOF")
	})
}

func TestRule39UpdatesOnly(t *testing.T) {
	run(t, func(r *rig) {
		r.commit(flow("a", traffic(1, 100)))
		open := func(mode pb.SubscriptionList_Mode, s *pb.Subscription) stream {
			s.Path = path("/flows")
			return r.subscribe(&pb.SubscriptionList{Mode: mode, UpdatesOnly: true, Subscription: []*pb.Subscription{s}})
		}
		open(pb.SubscriptionList_ONCE, &pb.Subscription{}).want("sync", "EOF")
		polled := open(pb.SubscriptionList_POLL, &pb.Subscription{})
		r.must(polled.Send(poll))
		polled.want("sync", whole, "sync")
		open(pb.SubscriptionList_STREAM, &pb.Subscription{Mode: pb.SubscriptionMode_SAMPLE, SampleInterval: second}).want("0s: sync", "1s: "+whole)
		changes := open(pb.SubscriptionList_STREAM, &pb.Subscription{Mode: pb.SubscriptionMode_ON_CHANGE})
		r.commit(flow("a", traffic(2, 100)))
		changes.want("sync", "flows/flow.a state/packets=2")
	})
}

func TestRule40OnChangeWithHeartbeat(t *testing.T) {
	run(t, func(r *rig) {
		r.commit(flow("a", traffic(1, 50)))
		s := r.follow(&pb.Subscription{Mode: pb.SubscriptionMode_ON_CHANGE, HeartbeatInterval: 7 * second})
		r.commit(flow("a", traffic(1, 100)))
		s.want("flows/flow.a state/octets=50 state/packets=1", "sync", "0s: flows/flow.a state/octets=100", "7s: "+whole, "14s: "+whole)
	})
}

func TestRule41Sample(t *testing.T) {
	run(t, func(r *rig) {
		r.commit(flow("a", traffic(1, 100)))
		r.follow(&pb.Subscription{Mode: pb.SubscriptionMode_SAMPLE}).want(whole, "sync", "5s: "+whole, "10s: "+whole)
		r.follow(&pb.Subscription{Mode: pb.SubscriptionMode_SAMPLE, SampleInterval: second / 10}).want(whole, "sync", "10.1s: "+whole, "10.2s: "+whole)
		r.follow(&pb.Subscription{Mode: pb.SubscriptionMode_SAMPLE, SampleInterval: second/10 - 1}).want("InvalidArgument")
		r.follow(&pb.Subscription{Mode: pb.SubscriptionMode_SAMPLE, SampleInterval: 1<<64 - 1}).want(whole, "sync")
	})
}

func TestRule42SuppressRedundant(t *testing.T) {
	run(t, func(r *rig) {
		r.commit(flow("a", traffic(1, 50)))
		s := r.follow(&pb.Subscription{Mode: pb.SubscriptionMode_SAMPLE, SampleInterval: second, SuppressRedundant: true, HeartbeatInterval: 4 * second})
		r.commit(flow("a", traffic(2, 70)))
		r.commit(flow("a", traffic(1, 100)))
		s.want("flows/flow.a state/octets=50 state/packets=1", "sync", "1s: flows/flow.a state/octets=100", "4s: "+whole, "8s: "+whole)
	})
}

func TestRule43Problem03TargetDefined(t *testing.T) {
	run(t, func(r *rig) {
		s := r.follow(&pb.Subscription{})
		r.commit(flow("a", traffic(1, 100)))
		r.equal(s.want("sync", "0s: "+whole, "30s: "+whole, "1m0s: "+whole).GetTimestamp(), time.Now().UnixNano())
		r.follow(&pb.Subscription{SampleInterval: 2 * second}).want(whole, "sync", "1m2s: "+whole)
	})
}

func TestRule44Removals(t *testing.T) {
	run(t, func(r *rig) {
		r.commit(flow("a", traffic(1, 100)))
		all, part := r.follow(&pb.Subscription{}), r.subscribe(&pb.SubscriptionList{}, packets)
		sampled := r.follow(&pb.Subscription{Mode: pb.SubscriptionMode_SAMPLE})
		r.commit(flow("a", &gen.Flow{Packets: new(uint64(1))}))
		r.commit(flow("a", nil))
		all.want(whole, "sync", "flows/flow.a -state/octets", "flows -flow.a")
		part.want("flows/flow.a state/packets=1", "sync", "flows/flow.a -state/packets")
		sampled.want(whole, "sync", "5s: flows -flow.a")

		r.must(r.set(&pb.SetRequest{Update: updates(policyA, slow, policyA+"/config/for", `"1m"`)}))
		s := r.subscribe(&pb.SubscriptionList{}, policyA+"/config/for")
		r.must(r.set(&pb.SetRequest{Delete: paths(policyA + "/config/for")}))
		s.want(`policies/policy.a config/for="1m"`, "sync", `policies/policy.a config/for="0s"`)

		r.must(r.set(&pb.SetRequest{Update: updates(viewV, byExporter)}))
		s = r.subscribe(&pb.SubscriptionList{}, viewV+"/config")
		r.must(r.set(&pb.SetRequest{Update: updates(viewV+"/config/dimensions", `"egressInterface"`)}))
		s.want(`views/view.v config/dimensions=["exporter"] config/name="v"`, "sync", `views/view.v config/dimensions=["egressInterface"]`)
	})
}

func TestRule45Problem14TimestampsRiseForEachPath(t *testing.T) {
	run(t, func(r *rig) {
		r.commit(flow("a", traffic(1, 100)))
		s := r.subscribe(&pb.SubscriptionList{}, "/flows")
		first := s.want(whole).GetTimestamp()
		r.server.tree.Commit(r.began.Add(-time.Second), []tree.Edit{flow("a", traffic(2, 100))})
		r.equal(s.want("sync", "flows/flow.a state/packets=2").GetTimestamp() > first, true)
	})
}

func TestRule46QoSIsIgnored(t *testing.T) {
	run(t, func(r *rig) {
		r.subscribe(&pb.SubscriptionList{Qos: &pb.QOSMarking{Marking: 46}}, "/flows").want("sync")
	})
}

func TestModesMixInOneRequest(t *testing.T) {
	run(t, func(r *rig) {
		s := r.subscribe(&pb.SubscriptionList{Subscription: []*pb.Subscription{
			{Path: path(packets), Mode: pb.SubscriptionMode_SAMPLE, SampleInterval: second},
			{Path: path("/flows/flow/state/octets"), Mode: pb.SubscriptionMode_ON_CHANGE},
		}})
		r.commit(flow("a", traffic(1, 100)))
		s.want("sync", "0s: flows/flow.a state/octets=100", "1s: flows/flow.a state/packets=1", "2s: flows/flow.a state/packets=1")
	})
}

func TestShutdownSendsTheLastCommit(t *testing.T) {
	run(t, func(r *rig) {
		s := r.follow(&pb.Subscription{Mode: pb.SubscriptionMode_SAMPLE})
		r.commit(flow("a", traffic(1, 100)))
		r.stop()
		s.want("sync", whole, "0s: Unavailable")
	})
}
