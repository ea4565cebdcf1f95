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

// Open binds the sockets of the sources that the configuration turns on, and gives a sink
// to each of those and to each of extra. It starts nothing.
func Open(options wiring.SouthboundOptions, m *model.Model, extra []Source) (wiring.Sources, error) {
	s := &sources{Group: newCollectors(options.Config, m, options.Log), options: options, model: m}
	s.persister = session.NewPersister(s.Sessions(), options.Store, options.Log)
	if err := s.persister.Restore(time.Now(), normalize.NewConfig(options.Config)); err != nil {
		return nil, err
	}
	if options.Store != nil {
		s.runners = append(s.runners, s.persister.Run)
	}

	listen := &options.Config.Listen
	for _, input := range []struct {
		enabled bool
		open    func() error
	}{
		{true, s.openIPFIX},
		{listen.IPFIXTLS != "", s.openIPFIXTLS},
		{listen.IOAMNetlink, s.openNetlink},
		{listen.IOAMCapture != "", s.openLiveCapture},
		{listen.IOAMGRPC != "", s.openAgents},
	} {
		if !input.enabled {
			continue
		}
		if err := input.open(); err != nil {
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
	runners   []func(context.Context) error
	ipfixAddr netip.AddrPort
}

// newCollectors returns the collectors of a model, which also fill its views.
func newCollectors(c *config.Config, m *model.Model, log *slog.Logger) *collector.Group {
	settings := collector.NewConfig(c)
	registry := c.Registry()
	settings.NewHooks = func() collector.Hooks { return collector.Hooks{Record: view.NewGrouper(registry).Record} }
	return collector.NewGroup(settings, m, log)
}

// newSink returns a sink with a recorder of its own, so that it shares no lock with others.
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
			return nil
		}
		return err
	})
}

func (s *sources) Run(ctx context.Context) error {
	defer s.persister.Save()
	all, ctx := errgroup.WithContext(ctx)
	for _, run := range s.runners {
		all.Go(func() error { return run(ctx) })
	}
	return all.Wait()
}

func (s *sources) IPFIXAddr() netip.AddrPort { return s.ipfixAddr }
