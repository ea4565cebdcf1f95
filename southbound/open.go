package southbound

import (
	"context"
	"errors"
	"log/slog"
	"net/netip"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/internal/wiring"
	"github.com/ioam-gateway/ioam-gateway/model"
	"github.com/ioam-gateway/ioam-gateway/southbound/internal/collector"
	"github.com/ioam-gateway/ioam-gateway/southbound/internal/normalize"
	"github.com/ioam-gateway/ioam-gateway/southbound/internal/session"
	"github.com/ioam-gateway/ioam-gateway/southbound/internal/view"
)

// Open restores the stored templates, and binds the sockets of the sources that the
// configuration enables. It creates sinks that feed m for those sources and for each of
// extra. It starts nothing.
func Open(options wiring.SouthboundOptions, m *model.Model, extra []Source) (wiring.Sources, error) {
	c := options.Config
	s := &sources{
		Group:       newCollectorGroup(c, m, options.Log),
		options:     options,
		model:       m,
		serverAddrs: map[string]netip.AddrPort{},
	}
	s.persister = session.NewPersister(s.Sessions(), options.Store, options.Log)
	if err := s.persister.Restore(time.Now(), normalize.NewConfig(c)); err != nil {
		return nil, err
	}
	if options.Store != nil {
		s.runners = append(s.runners, s.persister.Run)
	}

	builtin := []struct {
		enabled bool
		open    func() error
	}{
		{true, s.udp(s.newIPFIXProtocol(), c.Listen.IPFIX, c.IPFIX.Transport, newIPFIXDecoder)},
		{c.Listen.IPFIXTLS != "", s.openIPFIXTLS},
		{c.Listen.IOAMNetlink, s.openNetlink},
		{c.Listen.IOAMCapture != "", s.openLiveCapture},
		{c.Listen.IOAMGRPC != "", s.openAgents},
	}
	for _, source := range builtin {
		if !source.enabled {
			continue
		}
		if err := source.open(); err != nil {
			return nil, err
		}
	}
	for _, source := range extra {
		s.add(source)
	}
	return s, nil
}

// sources implements wiring.Sources.
type sources struct {
	*collector.Group
	options   wiring.SouthboundOptions
	model     *model.Model
	persister *session.Persister

	runners     []func(context.Context) error // Run gives each a goroutine
	serverAddrs map[string]netip.AddrPort     // the bound addresses, by listen flag
}

// newCollectorGroup returns a group whose collectors feed m, including the configured views.
func newCollectorGroup(c *config.Config, m *model.Model, log *slog.Logger) *collector.Group {
	settings := collector.NewConfig(c)
	registry := c.ElementRegistry()
	settings.NewHooks = func() collector.Hooks {
		return collector.Hooks{Record: view.NewGrouper(registry).Record}
	}
	return collector.NewGroup(settings, m, log)
}

// newSink returns a sink with a recorder of its own, so that sinks do not contend for a lock.
func (s *sources) newSink() *Sink {
	recorder := s.model.NewRecorder()
	return &Sink{collector: s.NewCollector(recorder), recorder: recorder, health: s.options.Health}
}

// add registers a source to run with a new sink.
func (s *sources) add(source Source) {
	sink := s.newSink()
	s.runners = append(s.runners, func(ctx context.Context) error {
		err := source.Run(ctx, sink)
		if ctx.Err() != nil && errors.Is(err, ctx.Err()) {
			return nil // a source may return the context's error when it is told to stop
		}
		return err
	})
}

// Run implements wiring.Sources.
func (s *sources) Run(ctx context.Context) error {
	defer s.persister.Save()
	group, ctx := errgroup.WithContext(ctx)
	for _, run := range s.runners {
		group.Go(func() error { return run(ctx) })
	}
	return group.Wait()
}
