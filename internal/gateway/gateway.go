// Package gateway wires the parts of the gateway together.
package gateway

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"net"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/ioam-gateway/ioam-gateway/internal/access"
	"github.com/ioam-gateway/ioam-gateway/internal/certs"
	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/internal/core"
	"github.com/ioam-gateway/ioam-gateway/internal/fleet"
	"github.com/ioam-gateway/ioam-gateway/internal/southbound/collector"
	"github.com/ioam-gateway/ioam-gateway/internal/southbound/session"
	"github.com/ioam-gateway/ioam-gateway/internal/state"
)

// A Gateway has bound its addresses, and serves once Run is called.
type Gateway struct {
	// The addresses that were bound.
	IPFIX netip.AddrPort
	GNMI  net.Addr
	HTTP  net.Addr

	started   *config.Config
	log       *slog.Logger
	listening []slog.Attr
	clock     windowClock
	running   atomic.Bool // from when it listens until shutdown begins
	// drive closes windows until its context ends.
	drive func(context.Context) error
	hub   *fleet.Hub // nil unless this is a hub

	store        *state.Store // nil if it runs from memory
	core         *core.Core
	collectors   *collector.Group
	keeper       *session.Persister
	certificates *certs.Source // nil without TLS
	users        *access.Users
	hasUsers     bool

	// Sources feed the model; outputs read the tree.
	sources, outputs []func(context.Context) error
	serveHTTP        func(context.Context) error
	opened           []io.Closer
}

// New builds a gateway and binds its addresses. It starts nothing.
func New(c *config.Config, log *slog.Logger) (*Gateway, error) {
	g := newGateway(c, log)
	g.drive = g.ingest
	return g.open(g.openCollectors, g.openPublisher, g.openSources)
}

func newGateway(c *config.Config, log *slog.Logger) *Gateway {
	return &Gateway{started: c, log: log, clock: windowClock{window: c.Window}, users: access.NewUsers(c.Users), hasUsers: len(c.Users) > 0}
}

type step = func(*config.Config) error

// open builds what a gateway and a hub have in common, around the steps of either.
func (g *Gateway) open(own ...step) (*Gateway, error) {
	c := g.started
	for _, open := range slices.Concat([]step{g.loadCertificates, g.openCore}, own, []step{g.openGNMI, g.openHTTP}) {
		if err := open(c); err != nil {
			for _, closer := range g.opened {
				_ = closer.Close()
			}
			return nil, err
		}
	}
	return g, nil
}

func (g *Gateway) openCore(c *config.Config) (err error) {
	if g.store, err = openStore(c, g.log); err != nil {
		return err
	}
	g.opened = append(g.opened, g.store)
	if g.core, err = core.New(c, Version(), g.store, g.log, g.clock.at(time.Now())); err != nil {
		return err
	}
	g.outputs = append(g.outputs, g.core.Run)
	return nil
}

// bound notes a flag's place of listening, for the page and for the line that says
// that the gateway is up.
func (g *Gateway) bound(flag, place string) {
	g.listening = append(g.listening, slog.String(flag, place))
}

// Run serves until ctx ends or a part fails. It stops in the order in which data
// flows, so that all that had arrived reaches subscribers and receivers.
func (g *Gateway) Run(ctx context.Context) error {
	tuneMemory()
	g.running.Store(true)
	g.log.LogAttrs(ctx, slog.LevelInfo, "listening", g.listening...)

	serving, stopServing := context.WithCancel(context.WithoutCancel(ctx))
	answering, stopAnswering := context.WithCancel(context.WithoutCancel(ctx))
	all, ctx := errgroup.WithContext(ctx)
	context.AfterFunc(ctx, func() { g.running.Store(false) })
	var outputs sync.WaitGroup
	for _, run := range g.outputs {
		outputs.Add(1)
		all.Go(func() error {
			defer outputs.Done()
			return run(serving)
		})
	}
	// HTTP stops last: a probe must not take a gateway that is draining for a dead one.
	all.Go(func() error { return g.serveHTTP(answering) })
	all.Go(func() error {
		defer stopAnswering()
		outputs.Wait()
		return nil
	})
	all.Go(func() error {
		defer stopServing()
		defer g.core.Flush()
		return g.drive(ctx)
	})
	return errors.Join(all.Wait(), g.store.Close())
}

func (g *Gateway) ready() bool { return g.running.Load() && (g.hub == nil || g.hub.Ready()) }

// ingest runs the sources and closes windows, the last once the sources have stopped.
func (g *Gateway) ingest(ctx context.Context) error {
	sources, ctx := errgroup.WithContext(ctx)
	for _, run := range g.sources {
		sources.Go(func() error { return run(ctx) })
	}
	for end, ok := g.clock.wait(ctx); ok; end, ok = g.clock.wait(ctx) {
		g.collectors.Tick(end)
		g.core.CloseWindow(end)
	}
	err := sources.Wait()
	g.keeper.Save()
	g.collectors.Flush()
	g.core.CloseLastWindow(g.clock.at(time.Now()))
	return err
}
