package demo

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"maps"
	"slices"
	"text/tabwriter"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"github.com/openconfig/ygot/ytypes"
	"google.golang.org/grpc"

	"github.com/ioam-gateway/ioam-gateway/gen"
	"github.com/ioam-gateway/ioam-gateway/internal/quantity"
)

// read fetches the branches that the tables show, as any client of the generated
// model could.
func read(ctx context.Context, conn *grpc.ClientConn) (*gen.Root, error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	stream, err := pb.NewGNMIClient(conn).Subscribe(ctx)
	if err != nil {
		return nil, err
	}
	list := &pb.SubscriptionList{Mode: pb.SubscriptionList_ONCE, Encoding: pb.Encoding_PROTO}
	for _, branch := range []string{"flows", "alerts"} {
		list.Subscription = append(list.Subscription, &pb.Subscription{Path: &pb.Path{Elem: []*pb.PathElem{{Name: branch}}}})
	}
	if err := stream.Send(&pb.SubscribeRequest{Request: &pb.SubscribeRequest_Subscribe{Subscribe: list}}); err != nil {
		return nil, err
	}
	root := new(gen.Root)
	for {
		response, err := stream.Recv()
		if err != nil || response.GetSyncResponse() {
			return root, err
		}
		n := response.GetUpdate()
		for _, u := range n.GetUpdate() {
			path := &pb.Path{Elem: slices.Concat(n.GetPrefix().GetElem(), u.GetPath().GetElem())}
			if err := ytypes.SetNode(gen.SchemaTree["Root"], root, path, u.GetVal(), &ytypes.InitMissingElements{}); err != nil {
				return nil, err
			}
		}
	}
}

func writeTables(out io.Writer, root *gen.Root) {
	w := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	row := func(cells ...string) {
		for _, cell := range cells {
			_, _ = io.WriteString(w, cell+"\t")
		}
		_, _ = io.WriteString(w, "\n")
	}
	row("EXPORTER", "SOURCE", "DESTINATION", "MEAN DELAY")
	for _, f := range slices.SortedFunc(maps.Values(root.Flow), func(a, b *gen.Flow) int {
		return cmp.Or(cmp.Compare(*a.Source, *b.Source), cmp.Compare(*a.Destination, *b.Destination))
	}) {
		row(*f.Exporter, *f.Source, *f.Destination, quantity.Format(float64(f.Delay.GetMean()), "ns"))
	}
	row()
	for _, a := range slices.SortedFunc(maps.Values(root.Alert), func(a, b *gen.Alert) int {
		return cmp.Or(cmp.Compare(*a.Policy, *b.Policy), cmp.Compare(*a.Subject, *b.Subject))
	}) {
		row(fmt.Sprintf("%s %s: %s", a.Status, *a.Policy, a.GetText()))
	}
	_ = w.Flush()
}
