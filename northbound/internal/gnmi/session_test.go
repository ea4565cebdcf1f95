package gnmi

import (
	"context"
	"strings"
	"testing"
	"time"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"github.com/openconfig/gnmi/proto/gnmi_ext"
	"golang.org/x/crypto/bcrypt"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	healthpb "google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/keepalive"
	"google.golang.org/grpc/metadata"
	reflectionpb "google.golang.org/grpc/reflection/grpc_reflection_v1"

	"github.com/ioam-gateway/ioam-gateway/gen"
	"github.com/ioam-gateway/ioam-gateway/internal/config"
)

// Tests named Rule and Problem are the checklist in docs/gnmi.md. The first rule, on
// TLS, is tested end to end.

func withUsers(c *Config) {
	hash, _ := bcrypt.GenerateFromPassword([]byte("s3cret"), bcrypt.MinCost)
	c.Users.Replace([]config.User{{Name: "reader", PasswordHash: string(hash)}, {Name: "writer", PasswordHash: string(hash), Role: config.ReadWrite}})
}

func (r *rig) as(name, password string) context.Context {
	return metadata.AppendToOutgoingContext(r.Context(), "username", name, "password", password)
}

func TestRule02Credentials(t *testing.T) {
	run(t, func(r *rig) {
		for _, wrong := range [][2]string{{"", ""}, {"reader", ""}, {"reader", "s3cret!"}, {"s3cret", "s3cret"}} {
			_, err := r.Capabilities(r.as(wrong[0], wrong[1]), &pb.CapabilityRequest{})
			r.refused(err, codes.Unauthenticated, "access denied")
		}
		r.subscribe(once(), "/").want("Unauthenticated")
		_, err := r.Capabilities(r.as("reader", "s3cret"), &pb.CapabilityRequest{})
		r.must(err)
		r.equal(r.logged("code=Unauthenticated"), true)
		r.equal(r.logged("s3cret"), false)
	}, withUsers)
}

func TestRule03Roles(t *testing.T) {
	run(t, func(r *rig) {
		_, err := r.Get(r.as("reader", "s3cret"), &pb.GetRequest{})
		r.must(err)
		_, err = r.Set(r.as("reader", "s3cret"), &pb.SetRequest{})
		r.refused(err, codes.PermissionDenied, "reader is read-only")
		_, err = r.Set(r.as("writer", "s3cret"), &pb.SetRequest{Delete: paths("/views")})
		r.must(err)
		r.equal(r.logged(`user=writer operations="[DELETE /views]"`), true)
	}, withUsers)
}

func TestOffLoopbackSetNeedsAWriter(t *testing.T) {
	run(t, func(r *rig) {
		r.refused(r.set(&pb.SetRequest{}), codes.PermissionDenied, "read-write")
	}, func(c *Config) { c.Loopback = false })
}

func TestRule04Reflection(t *testing.T) {
	run(t, func(r *rig) {
		s, err := reflectionpb.NewServerReflectionClient(r.conn).ServerReflectionInfo(r.Context())
		r.must(err)
		r.must(s.Send(&reflectionpb.ServerReflectionRequest{MessageRequest: &reflectionpb.ServerReflectionRequest_ListServices{}}))
		response, err := s.Recv()
		r.must(err)
		r.equal(strings.Contains(response.String(), "gnmi.gNMI"), true)
	})
}

func TestHealthNeedsNoCredentialsAndGzipWorks(t *testing.T) {
	run(t, func(r *rig) {
		response, err := healthpb.NewHealthClient(r.conn).Check(r.Context(), &healthpb.HealthCheckRequest{Service: "gnmi.gNMI"}, grpc.UseCompressor("gzip"))
		r.must(err)
		r.equal(response.GetStatus(), "SERVING")
	}, withUsers)
}

func TestRule05Capabilities(t *testing.T) {
	run(t, func(r *rig) {
		got, err := r.Capabilities(r.Context(), &pb.CapabilityRequest{})
		r.must(err)
		model := got.GetSupportedModels()[0]
		r.equal([]string{got.GetGNMIVersion(), model.GetName()}, "[0.10.0 ioam-gateway]")
		r.equal(model.GetOrganization() != "" && model.GetVersion() != "", true)
		r.equal(got.GetSupportedEncodings(), "[JSON JSON_IETF PROTO]")
	})
}

func TestRule06UseModels(t *testing.T) {
	run(t, func(r *rig) {
		r.equal(r.get(&pb.GetRequest{UseModels: []*pb.ModelData{{Name: "ioam-gateway"}}}, "/gateway/state/window"), `gateway/state/window="5s"`)
		list := once()
		list.UseModels = []*pb.ModelData{{Name: "openconfig-interfaces"}}
		r.subscribe(list, "/").want("sync", "EOF")
	})
}

func TestRule07ErrorsSayWhatToDo(t *testing.T) {
	run(t, func(r *rig) {
		_, err := r.subscribe(once(), "/flows/flow/delay/mean").Recv()
		r.refused(err, codes.Unimplemented, "the nearest path is /flows/flow/delay/state/mean")
		r.equal(r.logged("the nearest path"), true)
	})
}

func depth(level uint32) []*gnmi_ext.Extension {
	return []*gnmi_ext.Extension{{Ext: &gnmi_ext.Extension_Depth{Depth: &gnmi_ext.Depth{Level: level}}}}
}

func TestRule47Depth(t *testing.T) {
	run(t, func(r *rig) {
		r.commit(flow("a", &gen.Flow{Exporter: new("a"), Delay: &gen.Flow_Delay{Mean: new(uint64(7))}}))
		for level, want := range []string{"delay/state/mean=7 exporter=\"a\" state/exporter=\"a\"", `exporter="a"`, `exporter="a" state/exporter="a"`} {
			r.equal(strings.ReplaceAll(r.get(&pb.GetRequest{Extension: depth(uint32(level))}, "/flows/flow"), "flows/flow.a/", ""), want)
			first := request(once(), "/flows/flow")
			first.Extension = depth(uint32(level))
			r.open(first).want("flows/flow.a "+want, "sync")
		}
		r.refused(r.set(&pb.SetRequest{Extension: depth(1)}), codes.InvalidArgument, "depth")
		_, err := r.Capabilities(r.Context(), &pb.CapabilityRequest{Extension: depth(1)})
		r.refused(err, codes.InvalidArgument, "depth")
	})
}

func TestRule48Rule49HistoryIsUnimplemented(t *testing.T) {
	run(t, func(r *rig) {
		for mode, history := range map[pb.SubscriptionList_Mode]*gnmi_ext.History{
			pb.SubscriptionList_ONCE:   {Request: &gnmi_ext.History_SnapshotTime{SnapshotTime: 1}},
			pb.SubscriptionList_STREAM: {Request: &gnmi_ext.History_Range{Range: &gnmi_ext.TimeRange{Start: 1, End: 2}}},
		} {
			first := request(&pb.SubscriptionList{Mode: mode}, "/")
			first.Extension = []*gnmi_ext.Extension{{Ext: &gnmi_ext.Extension_History{History: history}}}
			r.open(first).want("Unimplemented")
		}
	})
}

func TestProblem13QuietStreamOutlastsPings(t *testing.T) {
	run(t, func(r *rig) {
		r.dial(grpc.WithKeepaliveParams(keepalive.ClientParameters{Time: 10 * time.Second, PermitWithoutStream: true}))
		s := r.follow(&pb.Subscription{Mode: pb.SubscriptionMode_ON_CHANGE})
		s.want("sync")
		time.Sleep(3 * time.Hour)
		r.commit(flow("a", traffic(1, 100)))
		s.want(whole)
	})
}
