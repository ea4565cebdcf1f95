// Package app assembles a gateway, a hub or a replay from its parts, and starts and stops
// them in order.
package app

import (
	"errors"
	"log/slog"
	"net/http"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/access"
	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/internal/configstore"
	"github.com/ioam-gateway/ioam-gateway/internal/fleet"
	"github.com/ioam-gateway/ioam-gateway/internal/listeners"
	"github.com/ioam-gateway/ioam-gateway/internal/pipeline"
	"github.com/ioam-gateway/ioam-gateway/internal/state"
	"github.com/ioam-gateway/ioam-gateway/internal/wiring"
	"github.com/ioam-gateway/ioam-gateway/northbound"
	"github.com/ioam-gateway/ioam-gateway/southbound"
)

// Options are the arguments of New and NewHub.
type Options struct {
	// Config must have passed its Check.
	Config *config.Config
	// Sources run beside the built-in ones. A hub has none.
	Sources []southbound.Source
	// Profiles serves /debug/pprof/ if the configuration enables pprof.
	Profiles http.Handler
	Log      *slog.Logger
}

// A Gateway is an assembled gateway or hub. Its addresses are bound, and it serves once Run is
// called.
type Gateway struct {
	config *config.Config // as at the start; Reload does not change it
	log    *slog.Logger
	clock  windowClock
	// running is true from the start of Run until shutdown begins.
	running atomic.Bool

	listeners   *listeners.Set
	store       *state.Store // nil if state is kept only in memory
	pipeline    *pipeline.Pipeline
	configStore *configstore.Store
	servers     wiring.Servers
	sources     wiring.Sources   // nil on a hub
	publisher   *fleet.Publisher // nil unless this gateway is in a fleet
	hub         *fleet.Hub       // nil unless this is a hub

	users *access.Users
	// reloadMu serialises calls of Reload, and guards hasUsers.
	reloadMu sync.Mutex
	hasUsers bool
}

// New builds a gateway and binds its addresses. It starts nothing.
func New(o Options) (*Gateway, error) { return build(o, (*Gateway).openSources) }

// NewHub is like New, but builds a hub, which reads a fleet's stream in place of sources.
func NewHub(o Options) (*Gateway, error) { return build(o, (*Gateway).openHub) }

// build opens the pipeline, then its input, and then the servers.
func build(o Options, openInput func(*Gateway, Options) error) (*Gateway, error) {
	listenerSet, err := listeners.NewSet(o.Config, o.Log)
	if err != nil {
		return nil, err
	}
	g := &Gateway{
		config:    o.Config,
		log:       o.Log,
		clock:     windowClock{window: o.Config.Window},
		listeners: listenerSet,
		users:     access.NewUsers(o.Config.Users),
		hasUsers:  len(o.Config.Users) > 0,
	}
	for _, open := range []func(*Gateway, Options) error{(*Gateway).openPipeline, openInput, (*Gateway).openServers} {
		if err := open(g, o); err != nil {
			_ = g.Close() // the first error is the one to report
			return nil, err
		}
	}
	return g, nil
}

// openPipeline opens the state store, and builds the pipeline and its configuration store.
func (g *Gateway) openPipeline(o Options) (err error) {
	g.store, err = openStore(o.Config, o.Log)
	if err != nil {
		return err
	}
	start := g.clock.advanceTo(time.Now())
	g.pipeline, g.configStore, err = newPipeline(o.Config, g.store, o.Log, start)
	return err
}

// newPipeline returns a pipeline with its policies and views applied, and the store that
// maintains them. store may be nil.
func newPipeline(
	c *config.Config, store *state.Store, log *slog.Logger, start time.Time,
) (*pipeline.Pipeline, *configstore.Store, error) {
	p, err := pipeline.New(pipeline.Options{
		Config:        c,
		Version:       Version(),
		Start:         start,
		Store:         store,
		NewDispatcher: northbound.NewDispatcher,
		Log:           log,
	})
	if err != nil {
		return nil, nil, err
	}
	configStore, err := configstore.Open(c, p, store, log, start)
	return p, configStore, err
}

// openSources opens a gateway's sources and, if it is in a fleet, its publisher.
func (g *Gateway) openSources(o Options) (err error) {
	if o.Config.Fleet.URL != "" {
		g.publisher, err = fleet.NewPublisher(o.Config.Fleet, g.pipeline, Version(), o.Config.Window, o.Log)
		if err != nil {
			return err
		}
		g.pipeline.AddSubtree(g.publisher.Edits)
	}
	options := wiring.SouthboundOptions{
		Config:    o.Config,
		Listeners: g.listeners,
		Store:     g.store,
		Health:    g.pipeline.Health,
		Log:       o.Log,
	}
	g.sources, err = southbound.Open(options, g.pipeline.Model, o.Sources)
	return err
}

// openHub opens a hub's input, the fleet's stream.
func (g *Gateway) openHub(o Options) (err error) {
	g.hub, err = fleet.NewHub(o.Config, g.pipeline, g.configStore, g.store, o.Log)
	return err
}

// openServers binds the gNMI and HTTP servers.
func (g *Gateway) openServers(o Options) (err error) {
	options := wiring.NorthboundOptions{
		Config:     o.Config,
		Listeners:  g.listeners,
		Tree:       g.pipeline.Tree,
		Users:      g.users,
		Configurer: g.configStore,
		Hub:        g.hub != nil,
		Ready:      g.ready,
		Log:        o.Log,
	}
	if o.Config.Pprof {
		options.Profiles = o.Profiles
	}
	g.servers, err = northbound.Listen(options)
	return err
}

// ready answers the readiness probe. A hub must also have caught up with its stream.
func (g *Gateway) ready() bool { return g.running.Load() && (g.hub == nil || g.hub.Ready()) }

// IPFIXAddr returns the address that was bound for IPFIX. It panics on a hub, which has none.
func (g *Gateway) IPFIXAddr() netip.AddrPort { return g.sources.IPFIXAddr() }

// GNMIAddr returns the address that was bound for gNMI.
func (g *Gateway) GNMIAddr() netip.AddrPort { return g.servers.GNMIAddr() }

// HTTPAddr returns the address that was bound for HTTP.
func (g *Gateway) HTTPAddr() netip.AddrPort { return g.servers.HTTPAddr() }

// Close releases the sockets and the state folder of a gateway that will not run.
func (g *Gateway) Close() error { return errors.Join(g.listeners.Close(), g.store.Close()) }
