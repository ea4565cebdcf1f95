package gnmi

import (
	"encoding/json"
	"strings"
	"testing"
	"time"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/grpc/codes"
	"google.golang.org/protobuf/proto"

	"github.com/ioam-gateway/ioam-gateway/gen"
	"github.com/ioam-gateway/ioam-gateway/internal/tree"
)

func TestRule13Timestamps(t *testing.T) {
	run(t, func(r *rig) {
		s := r.subscribe(&pb.SubscriptionList{}, "/flows")
		s.want("sync")
		time.Sleep(2 * time.Second)
		measured := r.began.Add(time.Second)
		r.server.tree.Commit(measured, []tree.Edit{flow("a", traffic(1, 100))})
		r.equal(s.want(whole).GetTimestamp(), measured.UnixNano())
	})
}

func TestRule14NoPathTwice(t *testing.T) {
	run(t, func(r *rig) {
		r.commit(flow("a", traffic(1, 100)))
		r.subscribe(once(), "/flows", packets, "/flows/...").want(whole, "sync")
		r.equal(r.get(&pb.GetRequest{}, "/flows/.../*/.../packets"), onePacket)
	})
}

func TestRule16Rule17Rule18Problem07Encodings(t *testing.T) {
	run(t, func(r *rig) {
		r.commit(flow("a", traffic(1<<53+1, 0)))
		r.must(r.set(&pb.SetRequest{Update: updates(policyA, slow, viewV, byExporter)}))
		for leaf, wants := range map[string][3]string{
			packets:                              {"9007199254740993", `"9007199254740993"`, "uint64(9007199254740993)"},
			policyA + "/config/baseline-windows": {"60", "60", "uint64(60)"},
			policyA + "/config/condition":        {`"ABOVE"`, `"ABOVE"`, "string(ABOVE)"},
			policyA + "/state/read-only":         {"false", "false", "bool(false)"},
			viewV + "/config/dimensions":         {`["exporter"]`, `["exporter"]`, "[]interface {}([exporter])"},
		} {
			for i, encoding := range []pb.Encoding{0, pb.Encoding_JSON_IETF, pb.Encoding_PROTO} {
				response, err := r.Get(r.Context(), &pb.GetRequest{Encoding: encoding, Path: paths(leaf)})
				r.must(err)
				n := response.GetNotification()[0]
				_, got, _ := strings.Cut(describe(n), "=")
				r.equal(got, wants[i])
				r.equal(n.GetUpdate()[0].GetVal().GetJsonIetfVal() != nil, encoding == pb.Encoding_JSON_IETF)
			}
		}
	})
}

func TestProblem11TextIsValidJSON(t *testing.T) {
	run(t, func(r *rig) {
		const text = "a\"b\\c\n\x00é"
		r.commit(flow("a", &gen.Flow{Exporter: new(text)}))
		response, err := r.Get(r.Context(), &pb.GetRequest{Encoding: pb.Encoding_JSON_IETF, Path: paths("/flows")})
		r.must(err)
		var got string
		r.must(json.Unmarshal(response.GetNotification()[0].GetUpdate()[0].GetVal().GetJsonIetfVal(), &got))
		r.equal(got, text)
	})
}

func TestRule19Rule33Rule34PlainLeavesOfOneRow(t *testing.T) {
	run(t, func(r *rig) {
		r.commit(flow("a", traffic(1, 100)), flow("b", traffic(1, 100)))
		s := r.subscribe(&pb.SubscriptionList{AllowAggregation: true}, "/flows")
		for range 2 {
			response, err := s.Recv()
			r.must(err)
			r.equal(strings.Replace(describe(response.GetUpdate()), "flow.b", "flow.a", 1), whole)
			r.equal(response.GetUpdate().GetAtomic(), false)
		}
	})
}

func TestRule20OneNotificationForEachPath(t *testing.T) {
	run(t, func(r *rig) {
		r.commit(flow("a", traffic(1, 100)), flow("b", traffic(2, 200)))
		r.equal(r.get(&pb.GetRequest{}, packets, "/flows/flow[exporter=a]/state/packets"), onePacket+" flows/flow.b/state/packets=2; "+onePacket)
		time.Sleep(time.Second)
		response, err := r.Get(r.Context(), &pb.GetRequest{})
		r.must(err)
		r.equal(response.GetNotification()[0].GetTimestamp(), time.Now().UnixNano())
	})
}

func TestRule21DataTypes(t *testing.T) {
	run(t, func(r *rig) {
		r.must(r.set(&pb.SetRequest{Update: updates(policyA, slow)}))
		for dataType, want := range map[pb.GetRequest_DataType]string{
			pb.GetRequest_ALL: "[true true true]", pb.GetRequest_CONFIG: "[true false false]",
			pb.GetRequest_STATE: "[false true true]", pb.GetRequest_OPERATIONAL: "[false false true]",
		} {
			got := r.get(&pb.GetRequest{Type: dataType}, policyA)
			r.equal([]bool{strings.Contains(got, "config/path"), strings.Contains(got, "state/path"), strings.Contains(got, "state/matched-rows")}, want)
		}
	})
}

func TestRule22GetCodesAndDefaults(t *testing.T) {
	run(t, func(r *rig) {
		r.equal(r.get(&pb.GetRequest{}, "/flows/flow[source=x]"), "InvalidArgument")
		r.equal(r.get(&pb.GetRequest{Path: []*pb.Path{{Elem: []*pb.PathElem{{}}}}}), "InvalidArgument")
		r.equal(r.get(&pb.GetRequest{Type: 9}), "InvalidArgument")
		r.equal(r.get(&pb.GetRequest{}, "/interfaces"), "Unimplemented")
		r.equal(r.get(&pb.GetRequest{Encoding: pb.Encoding_ASCII}), "Unimplemented")
		r.equal(r.get(&pb.GetRequest{}, "/flows"), "NotFound")
		r.must(r.set(&pb.SetRequest{Update: updates(policyA, slow)}))
		r.equal(r.leaf(policyA+"/config/forget-after"), `"24h"`)
	})
}

func TestRule23Problem02LargeTreesGoThroughOnce(t *testing.T) {
	run(t, func(r *rig) {
		r.commitFlows(5000, 1)
		_, err := r.Get(r.Context(), &pb.GetRequest{})
		r.refused(err, codes.ResourceExhausted, "ONCE")
		s := r.subscribe(once(), "/flows")
		for range 5000 {
			response, err := s.Recv()
			r.must(err)
			r.equal(proto.Size(response) < 2000, true)
		}
		s.want("sync", "EOF")
	})
}
