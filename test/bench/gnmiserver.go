//go:build linux

package main

import (
	"bufio"
	"context"
	"fmt"
	"log/slog"
	"net"
	"os"
	"runtime"
	"slices"
	"strings"
	"time"

	"github.com/openconfig/gnmi/cache"
	pb "github.com/openconfig/gnmi/proto/gnmi"
	gnmisubscribe "github.com/openconfig/gnmi/subscribe"
	"github.com/openconfig/ygot/ygot"
	"google.golang.org/grpc"

	"github.com/ioam-gateway/ioam-gateway/internal/access"
	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/internal/listeners"
	"github.com/ioam-gateway/ioam-gateway/internal/modeltest"
	"github.com/ioam-gateway/ioam-gateway/internal/tree"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
	"github.com/ioam-gateway/ioam-gateway/internal/wiring"
	"github.com/ioam-gateway/ioam-gateway/model"
	"github.com/ioam-gateway/ioam-gateway/northbound"
)

// A preparedWindow holds one window's rows, in the form that each server takes.
type preparedWindow struct {
	end           time.Time
	edits         []tree.Edit        // for the gateway
	notifications []*pb.Notification // for the reference server, with only the leaves that changed
	leaves        int                // the number of leaves that changed
}

// prepareWindows records flows in a model, and returns the flows' rows for each window.
func prepareWindows() ([]preparedWindow, error) {
	now := time.Now()
	m := modeltest.New(modeltest.Config(time.Hour, gnmiRows), now)
	recorder := m.NewRecorder()
	scratch := tree.New()
	windows := make([]preparedWindow, gnmiWindows)
	for i := range windows {
		batch := recorder.Begin(now, model.Exporter{Name: "r1"})
		for flow := range uint32(gnmiRows) {
			mean := model.Some(time.Duration(100+i+int(flow)) * time.Microsecond)
			batch.Observe(&model.Observation{
				Source:      hostAddr(sourceSubnet, flow),
				Destination: hostAddr(destinationSubnet, flow),
				Packets:     model.Some(uint64(10 + i)),
				Delay:       model.Delay{Mean: mean, Min: mean, Max: mean},
			})
		}
		batch.End()
		now = now.Add(time.Millisecond)

		w := &windows[i]
		w.end = now
		w.edits = slices.DeleteFunc(m.CloseWindow(now), func(e tree.Edit) bool { return e.List.Name != "/flows/flow" })
		for _, change := range scratch.Commit(now, w.edits).Changes {
			n, err := changedLeaves(change.Old, change.New)
			if err != nil {
				return nil, err
			}
			w.notifications = append(w.notifications, n)
			w.leaves += len(n.Update)
		}
	}
	return windows, nil
}

// changedLeaves returns a notification with the leaves of row that differ from those of old.
func changedLeaves(old, row *schema.Row) (*pb.Notification, error) {
	all, err := ygot.TogNMINotifications(row.Value, row.Time,
		ygot.GNMINotificationsConfig{UsePathElem: true, PathElemPrefix: row.Elems()})
	if err != nil {
		return nil, err
	}
	changed, _ := schema.Diff(old, row, row.List.AllLeaves())
	n := all[0]
	n.Prefix.Target = target
	n.Update = slices.DeleteFunc(n.Update, func(u *pb.Update) bool {
		path, _ := ygot.PathToString(u.GetPath())
		return changed&(1<<row.List.Leaf(strings.TrimPrefix(path, "/")).Index) == 0
	})
	return n, nil
}

// serveWindows runs in the child process. For each line of standard input it publishes one window,
// and prints the number of leaves that changed.
func serveWindows(ctx context.Context, role, address string) error {
	windows, err := prepareWindows()
	if err != nil {
		return err
	}
	serve := serveReference
	if role == roleGateway {
		serve = serveGateway
		for i := range windows {
			windows[i].notifications = nil
		}
	}
	publish, err := serve(ctx, address)
	if err != nil {
		return err
	}
	runtime.GC()
	input := bufio.NewScanner(os.Stdin)
	for i := 0; input.Scan(); i++ {
		if err := publish(windows[i]); err != nil {
			return err
		}
		fmt.Println(windows[i].leaves)
	}
	return input.Err()
}

// serveGateway starts the gateway's gNMI server.
func serveGateway(ctx context.Context, address string) (publish func(preparedWindow) error, err error) {
	c := config.Default()
	c.Listen = config.Listen{GNMI: address, HTTP: "127.0.0.1:0"}
	set, err := listeners.NewSet(c, slog.Default())
	if err != nil {
		return nil, err
	}
	t := tree.New()
	servers, err := northbound.Listen(wiring.NorthboundOptions{
		Config: c, Listeners: set, Tree: t, Users: access.NewUsers(nil), Log: slog.Default(),
	})
	if err != nil {
		return nil, err
	}
	go func() { _ = servers.RunGNMI(ctx) }()
	return func(w preparedWindow) error {
		t.Commit(w.end, w.edits)
		return nil
	}, nil
}

// serveReference starts the cache and the Subscribe server of openconfig/gnmi.
func serveReference(ctx context.Context, address string) (publish func(preparedWindow) error, err error) {
	l, err := new(net.ListenConfig).Listen(ctx, "tcp", address)
	if err != nil {
		return nil, err
	}
	c := cache.New([]string{target})
	subscriptions, err := gnmisubscribe.NewServer(c)
	if err != nil {
		return nil, err
	}
	c.SetClient(subscriptions.Update)
	server := grpc.NewServer()
	pb.RegisterGNMIServer(server, subscriptions)
	go func() { _ = server.Serve(l) }()
	return func(w preparedWindow) error {
		for _, n := range w.notifications {
			if err := c.GnmiUpdate(n); err != nil {
				return err
			}
		}
		return nil
	}, nil
}
