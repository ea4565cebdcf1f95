package gnmi

import (
	"context"
	"log/slog"
	"net"
	"testing"
	"time"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"github.com/openconfig/ygot/ygot"
	"go.uber.org/goleak"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/test/bufconn"

	"github.com/ioam-gateway/ioam-gateway/gen"
	"github.com/ioam-gateway/ioam-gateway/internal/access"
	"github.com/ioam-gateway/ioam-gateway/internal/testenv"
	"github.com/ioam-gateway/ioam-gateway/internal/tree"
)

func TestMain(m *testing.M) {
	testenv.Seed()
	goleak.VerifyTestMain(m, goleak.IgnoreCurrent()) // glog, which ygot imports, has a goroutine
}

// A rig is a server with its tree and a client.
type rig struct {
	*testing.T
	pb.GNMIClient
	tree *tree.Tree
	stop func()
}

func newRig(t *testing.T) *rig {
	t.Helper()
	r := &rig{T: t, tree: tree.New()}
	l := bufconn.Listen(1 << 16)
	ctx, stop := context.WithCancel(t.Context())
	done := make(chan error)
	go func() {
		done <- NewServer(Config{Window: time.Second, MaxSubscriptions: 100, Users: access.NewUsers(nil)}, r.tree, slog.New(slog.DiscardHandler)).Run(ctx, l)
	}()
	conn, err := grpc.NewClient("passthrough:///gateway", grpc.WithTransportCredentials(insecure.NewCredentials()),
		grpc.WithContextDialer(func(ctx context.Context, _ string) (net.Conn, error) { return l.DialContext(ctx) }))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		_ = conn.Close()
		stop()
		if err := <-done; err != nil {
			t.Error(err)
		}
	})
	r.GNMIClient, r.stop = pb.NewGNMIClient(conn), stop
	return r
}

var flows = tree.ListOf((*gen.Flow)(nil))

func flow(exporter string, value *gen.Flow) tree.Edit {
	edit := tree.Edit{Identity: flows.Identify(exporter, "::/0", "2001:db8::/32")}
	if value != nil {
		edit.Value = value
	}
	return edit
}

func (r *rig) commit(edits ...tree.Edit) { r.tree.Commit(time.Now(), edits) }

func path(text string) *pb.Path {
	p, err := ygot.StringToStructuredPath(text)
	if err != nil {
		panic(err)
	}
	return p
}

func TestCapabilities(t *testing.T) {
	got, err := newRig(t).Capabilities(t.Context(), &pb.CapabilityRequest{})
	if err != nil {
		t.Fatal(err)
	}
	if got.GetGNMIVersion() != "0.10.0" || got.GetSupportedModels()[0].GetName() != "ioam-gateway" || len(got.GetSupportedEncodings()) != 3 {
		t.Errorf("got %v", got)
	}
}
