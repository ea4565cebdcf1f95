package demo

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"maps"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"github.com/openconfig/ygot/ytypes"
	"google.golang.org/grpc"

	"github.com/ioam-gateway/ioam-gateway/gen"
	"github.com/ioam-gateway/ioam-gateway/internal/quantity"
)

// fetchTree reads the subtrees that the tables show into the generated structs, with a ONCE
// subscription, as any gNMI client could.
func fetchTree(ctx context.Context, conn *grpc.ClientConn) (*gen.Root, error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	stream, err := pb.NewGNMIClient(conn).Subscribe(ctx)
	if err != nil {
		return nil, err
	}
	list := &pb.SubscriptionList{Mode: pb.SubscriptionList_ONCE, Encoding: pb.Encoding_PROTO}
	for _, subtree := range []string{"incidents", "diagnosis", "links", "nodes", "alerts"} {
		path := &pb.Path{Elem: []*pb.PathElem{{Name: subtree}}}
		list.Subscription = append(list.Subscription, &pb.Subscription{Path: path})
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
		notification := response.GetUpdate()
		for _, u := range notification.GetUpdate() {
			path := &pb.Path{Elem: slices.Concat(notification.GetPrefix().GetElem(), u.GetPath().GetElem())}
			err := ytypes.SetNode(gen.SchemaTree["Root"], root, path, u.GetVal(), &ytypes.InitMissingElements{})
			if err != nil {
				return nil, err
			}
		}
	}
}

// writeIncidents writes a line for each incident, open ones first and then the latest to change,
// and an empty line.
func writeIncidents(out io.Writer, root *gen.Root) {
	incidents := slices.SortedFunc(maps.Values(root.Incident), func(a, b *gen.Incident) int {
		return cmp.Or(cmp.Compare(b.GetLastChanged(), a.GetLastChanged()), cmp.Compare(a.GetId(), b.GetId()))
	})
	var open, closed []string
	for _, incident := range incidents {
		if incident.GetOpen() {
			open = append(open, fmt.Sprintf("OPEN %s: %s", incident.Cause, incident.GetText()))
		} else {
			closed = append(closed, fmt.Sprintf("CLOSED %s: %s", incident.Cause, incident.GetText()))
		}
	}
	lines := slices.Concat(open, closed)
	if len(lines) == 0 {
		lines = []string{"No incidents."}
		if root.Diagnosis.GetReadyBaselines() == 0 {
			lines = []string{"No incidents. The gateway is learning each link's usual delay."}
		}
	}
	_, _ = fmt.Fprint(out, strings.Join(lines, "\n"), "\n\n")
}

// writeLinks writes a table with a row for each link.
func writeLinks(out io.Writer, root *gen.Root) {
	name := func(namespace uint16, id uint64) string {
		return cmp.Or(root.Node[gen.Node_Key{Namespace: namespace, Id: id}].GetName(), strconv.FormatUint(id, 10))
	}
	table := tabwriter.NewWriter(out, 0, 0, 3, ' ', 0)
	_, _ = fmt.Fprintln(table, "LINK\tMEAN DELAY\tUSUAL\tP99\tQUEUE\tPACKETS")
	keys := slices.SortedFunc(maps.Keys(root.Link), func(a, b gen.Link_Key) int {
		return cmp.Or(cmp.Compare(a.From, b.From), cmp.Compare(a.To, b.To))
	})
	for _, k := range keys {
		l := root.Link[k]
		usual := "-"
		if l.BaselineDelay != nil {
			usual = quantity.Format(float64(*l.BaselineDelay), "ns")
		}
		_, _ = fmt.Fprintf(table, "%s → %s\t%s\t%s\t%s\t%d\t%d\n", name(k.Namespace, k.From), name(k.Namespace, k.To),
			quantity.Format(float64(l.Delay.GetMean()), "ns"), usual,
			quantity.Format(float64(l.Delay.GetP99()), "ns"), l.QueueDepth.GetMax(), l.GetPackets())
	}
	_ = table.Flush()
}

// writeAlerts writes an empty line, and then a line for each alert.
func writeAlerts(out io.Writer, root *gen.Root) {
	lines := []string{""}
	for _, a := range root.Alert {
		lines = append(lines, fmt.Sprintf("%s %s: %s", a.Status, a.GetPolicy(), a.GetText()))
	}
	if len(root.Alert) == 0 {
		lines = append(lines, "No alerts.")
	}
	slices.Sort(lines)
	_, _ = fmt.Fprintln(out, strings.Join(lines, "\n"))
}
