package e2e

import (
	"strings"
	"syscall"
	"testing"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"github.com/openconfig/ygot/ygot"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/status"

	"github.com/ioam-gateway/ioam-gateway/test/internal/harness"
)

func dialGRPC(t *testing.T, address string, transport credentials.TransportCredentials) *grpc.ClientConn {
	t.Helper()
	conn, err := grpc.NewClient("passthrough:///"+address, grpc.WithTransportCredentials(transport))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = conn.Close() })
	return conn
}

func jsonUpdate(path, value string) *pb.Update {
	return &pb.Update{Path: ygot.MustStringToPath(path), Val: &pb.TypedValue{Value: &pb.TypedValue_JsonVal{JsonVal: []byte(value)}}}
}

func TestSetSurvivesKill(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	g := harness.Serve(t, "", "--state-dir", dir)
	if _, err := pb.NewGNMIClient(dialGRPC(t, g.GNMI, insecure.NewCredentials())).Set(t.Context(), &pb.SetRequest{Update: []*pb.Update{
		jsonUpdate("/policies/policy[name=slow]/config", `{"path": "/flows/flow/delay/state/mean", "warning": "30us", "min-samples": 2}`),
		jsonUpdate("/views/view[name=ports]/config/dimensions", `["egressInterface"]`),
	}}); err != nil {
		t.Fatal(err)
	}
	g.Stop(syscall.SIGKILL)

	g = harness.Serve(t, "", "--state-dir", dir)
	g.Router("127.0.0.1").Send(harness.Message(appendixMean))
	g.Await("/policies/policy[name=slow]", "config/min-samples", "2", "state/read-only", "false")
	g.Await("/alerts/alert[policy=slow]", "status", "FIRING", "value", "36000")
	g.Await("/views/view[name=ports]/rows/row[key=276]", "delay/state/mean", "36000")
}

func TestSetCannotChangeTheFile(t *testing.T) {
	t.Parallel()
	g := harness.Serve(t, slowFlow+"\nviews: [{name: all, dimensions: [exporter]}]")
	client := pb.NewGNMIClient(dialGRPC(t, g.GNMI, insecure.NewCredentials()))
	for _, request := range []*pb.SetRequest{
		{Update: []*pb.Update{jsonUpdate("/policies/policy[name=slow]/config/warning", `"1s"`)}},
		{Delete: []*pb.Path{ygot.MustStringToPath("/views")}},
	} {
		if _, err := client.Set(t.Context(), request); status.Code(err) != codes.FailedPrecondition || !strings.Contains(err.Error(), "configuration file") {
			t.Errorf("got %v", err)
		}
	}
	g.Await("/policies", "config/warning", "30us", "state/read-only", "true")
	g.AwaitOutput(`refused" rpc=Set .*FailedPrecondition`)
}
