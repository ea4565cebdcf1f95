// Package gateway wires the parts of the gateway together.
package gateway

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/netip"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/ioam-gateway/ioam-gateway/internal/alert"
	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/internal/model"
	"github.com/ioam-gateway/ioam-gateway/internal/northbound/gnmi"
	"github.com/ioam-gateway/ioam-gateway/internal/northbound/notify"
	"github.com/ioam-gateway/ioam-gateway/internal/northbound/web"
	"github.com/ioam-gateway/ioam-gateway/internal/policy"
	"github.com/ioam-gateway/ioam-gateway/internal/southbound/collector"
	"github.com/ioam-gateway/ioam-gateway/internal/southbound/session"
	"github.com/ioam-gateway/ioam-gateway/internal/southbound/view"
	"github.com/ioam-gateway/ioam-gateway/internal/state"
	"github.com/ioam-gateway/ioam-gateway/internal/tree"
)

// A Gateway has bound its addresses, and serves once Run is called.
type Gateway struct {
	// The addresses that were bound.
	IPFIX      netip.AddrPort
	IPFIXTLS   netip.AddrPort // zero unless TLS and DTLS are served
	GNMI, HTTP net.Addr
	IOAMGRPC   net.Addr // nil unless agents are served

	log    *slog.Logger
	window time.Duration

	store  *state.Store // nil if it runs from memory
	keeper *session.Keeper

	model      *model.Model
	collectors *collector.Group
	tree       *tree.Tree
	engine     *policy.Engine
	receivers  []*notify.Webhook

	// Sources feed the model; outputs read the tree.
	sources, outputs []func(context.Context) error
	opened           []io.Closer
}

// New builds a gateway and binds its addresses. It starts nothing.
func New(c *config.Config, log *slog.Logger) (*Gateway, error) {
	now := time.Now()
	g := &Gateway{log: log, window: c.Window, model: model.New(c.Model(Version()), now), tree: tree.New()}
	engine, policies, err := policy.New(c.Policies, c.Model("").Nodes)
	if err != nil {
		return nil, err
	}
	collectors, registry := c.Collectors(), c.Registry()
	collectors.NewHooks = func() collector.Hooks { return collector.Hooks{Record: view.NewGrouper(registry).Record} }
	g.engine, g.collectors = engine, collector.NewGroup(collectors, g.model, log)
	g.tree.Commit(now, slices.Concat(policies, g.model.SetViews(c.Views, now), g.model.CloseWindow(now)))

	for _, open := range []func(*config.Config) error{g.openState, g.openSources, g.openOutputs} {
		if err := open(c); err != nil {
			for _, closer := range g.opened {
				_ = closer.Close()
			}
			return nil, err
		}
	}
	return g, nil
}

func (g *Gateway) openOutputs(c *config.Config) (err error) {
	if g.GNMI, err = g.serve("gNMI", c.Listen.GNMI, gnmi.NewServer(g.tree, g.log).Run); err != nil {
		return err
	}
	if g.HTTP, err = g.serve("HTTP", c.Listen.HTTP, web.Run); err != nil {
		return err
	}
	for _, receiver := range c.Receivers {
		w := notify.NewWebhook(receiver, g.log)
		g.receivers, g.outputs = append(g.receivers, w), append(g.outputs, w.Run)
	}
	return nil
}

func (g *Gateway) serve(name, address string, run func(context.Context, net.Listener) error) (net.Addr, error) {
	l, err := net.Listen("tcp", address)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	g.opened = append(g.opened, l)
	g.outputs = append(g.outputs, func(ctx context.Context) error { return run(ctx, l) })
	return l.Addr(), nil
}

// Run serves until ctx ends or a part fails. It stops in the order in which data
// flows, so that all that had arrived reaches subscribers and receivers.
func (g *Gateway) Run(ctx context.Context) error {
	bound := []slog.Attr{slog.String("ipfix", g.IPFIX.String()), slog.String("gnmi", g.GNMI.String()), slog.String("http", g.HTTP.String())}
	if g.IPFIXTLS.IsValid() {
		bound = append(bound, slog.String("ipfix-tls", g.IPFIXTLS.String()))
	}
	if g.IOAMGRPC != nil {
		bound = append(bound, slog.String("ioam-grpc", g.IOAMGRPC.String()))
	}
	g.log.LogAttrs(ctx, slog.LevelInfo, "listening", bound...)

	serving, stopServing := context.WithCancel(context.WithoutCancel(ctx))
	all, ctx := errgroup.WithContext(ctx)
	for _, run := range g.outputs {
		all.Go(func() error { return run(serving) })
	}
	all.Go(func() error {
		defer stopServing()
		ingest, ctx := errgroup.WithContext(ctx)
		for _, run := range g.sources {
			ingest.Go(func() error { return run(ctx) })
		}
		last := g.closeWindows(ctx)
		err := ingest.Wait()
		g.keeper.Save()
		g.collectors.Flush()
		g.closeWindow(later(time.Now(), last.Add(1)))
		return err
	})
	return errors.Join(all.Wait(), g.store.Close())
}

// closeWindows closes a window at each multiple of its length on the wall clock,
// until ctx ends. It returns the end of the last.
func (g *Gateway) closeWindows(ctx context.Context) time.Time {
	last := time.Now().Round(0)
	for {
		now := time.Now()
		end := now.Add(g.window - time.Duration(now.UnixNano()%int64(g.window)))
		select {
		case <-time.After(time.Until(end)):
			// Timestamps must rise, even if the clock is set back.
			last = later(end.Round(0), last.Add(1))
			g.closeWindow(last)
		case <-ctx.Done():
			return last
		}
	}
}

func later(a, b time.Time) time.Time {
	if a.After(b) {
		return a
	}
	return b
}

func (g *Gateway) closeWindow(end time.Time) {
	g.collectors.Tick(end)
	result := g.engine.Evaluate(g.tree.Commit(end, g.model.CloseWindow(end)))
	g.tree.Commit(end, result.Edits)
	for _, t := range result.Transitions {
		level := slog.LevelWarn
		if t.Status == alert.Resolved {
			level = slog.LevelInfo
		}
		g.log.Log(context.Background(), level, "alert "+string(t.Status), "policy", t.Policy, "severity", t.Severity, "text", t.Text)
		for _, receiver := range g.receivers {
			receiver.Enqueue(t)
		}
	}
}
