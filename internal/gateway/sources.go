package gateway

import (
	"context"
	"log/slog"
	"net/netip"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"

	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/internal/model"
	"github.com/ioam-gateway/ioam-gateway/internal/southbound/agent"
	"github.com/ioam-gateway/ioam-gateway/internal/southbound/collector"
	"github.com/ioam-gateway/ioam-gateway/internal/southbound/live"
	"github.com/ioam-gateway/ioam-gateway/internal/southbound/netlink"
	"github.com/ioam-gateway/ioam-gateway/internal/southbound/view"
	"github.com/ioam-gateway/ioam-gateway/southbound/ioam"
)

// local is the exporter of what the gateway's own host sees.
var local = model.Exporter{Name: "local"}

func (g *Gateway) openSources(c *config.Config) error {
	for _, source := range []struct {
		wanted bool
		open   func(*config.Config, *model.Recorder) error
	}{
		{true, g.openIPFIX},
		{c.Listen.IPFIXTLS != "", g.openIPFIXTLS},
		{c.Listen.IOAMNetlink, g.openNetlink},
		{c.Listen.IOAMCapture != "", g.openCapture},
		{c.Listen.IOAMGRPC != "", g.openAgents},
	} {
		if !source.wanted {
			continue
		}
		if err := source.open(c, g.core.Model.NewRecorder()); err != nil {
			return err
		}
	}
	return nil
}

func (g *Gateway) openNetlink(_ *config.Config, recorder *model.Recorder) error {
	sink := g.collectors.NewCollector(recorder)
	events, err := netlink.Listen(netlink.Handler{
		Trace:     func(now time.Time, t *ioam.Trace) { sink.Trace(now, local, t) },
		Malformed: func(now time.Time, err error) { sink.Malformed(now, local, err) },
		Overrun: func(now time.Time) {
			export := recorder.Begin(now, local)
			defer export.End()
			export.CountError("netlink-overrun")
		},
	})
	if err != nil {
		return err
	}
	g.bound("ioam-netlink", "kernel")
	g.opened, g.sources = append(g.opened, events), append(g.sources, events.Run)
	return nil
}

func (g *Gateway) openCapture(c *config.Config, recorder *model.Recorder) error {
	sink := g.collectors.NewCollector(recorder)
	capture, err := live.Open(c.Listen.IOAMCapture, live.Handler{
		Frame:   func(arrived time.Time, frame []byte) { sink.Frame(arrived, local, frame) },
		Dropped: func(packets uint64) { g.core.Model.Health.SocketDrops.Add(packets) },
	})
	if err != nil {
		return err
	}
	g.bound("ioam-capture", c.Listen.IOAMCapture)
	g.opened, g.sources = append(g.opened, capture), append(g.sources, capture.Run)
	return nil
}

func (g *Gateway) openAgents(c *config.Config, recorder *model.Recorder) error {
	l, secure, err := g.listen(c, config.IOAMGRPC, "h2")
	if err != nil {
		return err
	}
	var options []grpc.ServerOption
	if secure != nil {
		options = append(options, grpc.Creds(credentials.NewTLS(secure)))
	}
	sink := g.collectors.NewCollector(recorder)
	server := agent.NewServer(agent.Handler{
		Trace: func(now time.Time, from netip.Addr, t *ioam.Trace) { sink.Trace(now, model.Exporter{Address: from}, t) },
		Malformed: func(now time.Time, from netip.Addr, err error) {
			sink.Malformed(now, model.Exporter{Address: from}, err)
		},
	}, options...)
	g.sources = append(g.sources, func(ctx context.Context) error { return server.Run(ctx, l) })
	return nil
}

// newCollectors returns the collectors of a model, which also fill its views.
func newCollectors(c *config.Config, m *model.Model, log *slog.Logger) *collector.Group {
	settings, registry := c.Collectors(), c.Registry()
	settings.NewHooks = func() collector.Hooks { return collector.Hooks{Record: view.NewGrouper(registry).Record} }
	return collector.NewGroup(settings, m, log)
}
