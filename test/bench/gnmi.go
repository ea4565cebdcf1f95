//go:build linux

package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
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

// Each server is given the same windows of the same rows, made beforehand and in
// the form that suits it. A round is delivered whole before the next starts, so
// neither server can save work by coalescing.
const gnmiRows, gnmiRounds = 10_000, 6

func (b *bench) gnmi(ctx context.Context) error {
	header("Subscribers", "Gateway, CPU ns a leaf", "openconfig/gnmi, CPU ns a leaf", "Ratio")
	for _, subscribers := range []int{1, 10} {
		costs := map[string][]float64{}
		for range b.runs {
			for _, role := range []string{"gateway", "reference"} {
				cost, err := deliverRounds(ctx, role, subscribers)
				if err != nil {
					return fmt.Errorf("%s: %w", role, err)
				}
				costs[role] = append(costs[role], cost)
			}
		}
		ours, theirs := median(costs["gateway"]), median(costs["reference"])
		fmt.Printf("| %d | %.0f | %.0f | %.3f |\n", subscribers, ours, theirs, ours/theirs)
	}
	return nil
}

// deliverRounds returns the server's CPU time for each leaf that reached a client,
// after the first round, which creates the rows.
func deliverRounds(ctx context.Context, role string, subscribers int) (float64, error) {
	ctx, cancel := context.WithTimeout(ctx, 5*time.Minute)
	defer cancel()
	address, err := freeAddress()
	if err != nil {
		return 0, err
	}
	p := newProcess(os.Args[0], "-role", role, address.String())
	commands, inErr := p.cmd.StdinPipe()
	answers, outErr := p.cmd.StdoutPipe()
	if err := errors.Join(inErr, outErr, p.cmd.Start()); err != nil {
		return 0, err
	}
	defer p.stop()

	var t tally
	until := func(done func() bool) (err error) {
		for !done() && err == nil {
			err = pause(ctx, 5*time.Millisecond)
		}
		return err
	}
	for range subscribers {
		if err := t.follow(ctx, address); err != nil {
			return 0, err
		}
	}
	if err := until(func() bool { return t.syncs.Load() == int64(subscribers) }); err != nil {
		return 0, err
	}
	var expected, first int64
	var before usage
	for round := range gnmiRounds {
		var leaves int64
		if _, err := fmt.Fprintln(commands); err != nil {
			return 0, err
		}
		if _, err := fmt.Fscanln(answers, &leaves); err != nil {
			return 0, err
		}
		expected += leaves * int64(subscribers)
		if err := until(func() bool { return t.leaves.Load() >= expected }); err != nil {
			return 0, fmt.Errorf("%d of %d leaves came: %w", t.leaves.Load(), expected, err)
		}
		if round == 0 {
			before, first = p.usage(), expected
		}
	}
	return float64(p.usage().cpu-before.cpu) / float64(expected-first), nil
}

// A round is one window's rows.
type round struct {
	end   time.Time
	edits []tree.Edit
	// notifications has the leaves that changed.
	notifications []*pb.Notification
	leaves        int
}

func makeRounds() ([]round, error) {
	now := time.Now()
	m := modeltest.New(modeltest.Config(time.Hour, gnmiRows), now)
	recorder, scratch := m.NewRecorder(), tree.New()
	rounds := make([]round, gnmiRounds)
	for i := range rounds {
		export := recorder.Begin(now, model.Exporter{Name: "r1"})
		for flow := range uint32(gnmiRows) {
			mean := model.Some(time.Duration(100+i+int(flow)) * time.Microsecond)
			export.Observe(&model.Observation{
				Source: netip.AddrFrom16([16]byte(appendHost(nil, 1, flow))), Destination: netip.AddrFrom16([16]byte(appendHost(nil, 2, flow))),
				Packets: model.Some(uint64(10 + i)), Delay: model.Delay{Mean: mean, Min: mean, Max: mean},
			})
		}
		export.End()
		now = now.Add(time.Millisecond)
		r := &rounds[i]
		r.end, r.edits = now, slices.DeleteFunc(m.CloseWindow(now), func(e tree.Edit) bool { return e.List.Name != "/flows/flow" })
		for _, c := range scratch.Commit(now, r.edits).Changes {
			all, err := ygot.TogNMINotifications(c.New.Value, c.New.Time, ygot.GNMINotificationsConfig{UsePathElem: true, PathElemPrefix: c.New.Elems()})
			if err != nil {
				return nil, err
			}
			n := all[0]
			changed, _ := schema.Diff(c.Old, c.New, c.New.List.AllLeaves())
			n.Prefix.Target, n.Update = target, slices.DeleteFunc(n.Update, func(u *pb.Update) bool {
				path, _ := ygot.PathToString(u.GetPath())
				return changed&(1<<c.New.List.Leaf(strings.TrimPrefix(path, "/")).Index) == 0
			})
			r.notifications, r.leaves = append(r.notifications, n), r.leaves+len(n.Update)
		}
	}
	return rounds, nil
}

// serveRounds publishes a round for each line of input, and prints its leaves.
func serveRounds(ctx context.Context, role, address string) error {
	rounds, err := makeRounds()
	if err != nil {
		return err
	}
	serve := serveReference
	if role == "gateway" {
		serve = serveGateway
		for i := range rounds {
			rounds[i].notifications = nil
		}
	}
	publish, err := serve(ctx, address)
	if err != nil {
		return err
	}
	runtime.GC()
	input := bufio.NewScanner(os.Stdin)
	for i := 0; input.Scan(); i++ {
		if err := publish(rounds[i]); err != nil {
			return err
		}
		fmt.Println(rounds[i].leaves)
	}
	return input.Err()
}

func serveGateway(ctx context.Context, address string) (publish func(round) error, err error) {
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
	return func(r round) error {
		t.Commit(r.end, r.edits)
		return nil
	}, nil
}

func serveReference(ctx context.Context, address string) (publish func(round) error, err error) {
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
	return func(r round) error {
		for _, n := range r.notifications {
			if err := c.GnmiUpdate(n); err != nil {
				return err
			}
		}
		return nil
	}, nil
}
