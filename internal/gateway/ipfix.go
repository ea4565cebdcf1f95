package gateway

import (
	"net/netip"

	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/internal/model"
	"github.com/ioam-gateway/ioam-gateway/internal/southbound/collector"
	"github.com/ioam-gateway/ioam-gateway/internal/southbound/transport"
)

func (g *Gateway) openIPFIX(c *config.Config, recorder *model.Recorder) error {
	server, err := transport.Listen(c.Listen.IPFIX, c.IPFIX.Settings, g.newIPFIXSink(recorder), &g.core.Model.Health, g.log)
	if err != nil {
		return err
	}
	g.bound("ipfix", server.Addr().String())
	g.IPFIX, g.opened, g.sources = server.Addr(), append(g.opened, server), append(g.sources, server.Run)
	return nil
}

func (g *Gateway) openIPFIXTLS(c *config.Config, recorder *model.Recorder) error {
	server, err := transport.ListenTLS(c.Listen.IPFIXTLS, c.IPFIX.Settings, g.newIPFIXSink(recorder), &g.core.Model.Health, g.log)
	if err != nil {
		return err
	}
	g.bound("ipfix-tls", server.Addr().String())
	g.opened, g.sources = append(g.opened, server), append(g.sources, server.Run)
	return nil
}

// An ipfixSink gives each UDP reader a collector of its own. Connections share
// one, as they come and go and a recorder lasts for ever.
type ipfixSink struct {
	model       *model.Model
	collectors  *collector.Group
	connections *collector.Collector
}

func (g *Gateway) newIPFIXSink(connections *model.Recorder) ipfixSink {
	return ipfixSink{model: g.core.Model, collectors: g.collectors, connections: g.collectors.NewCollector(connections)}
}

func (s ipfixSink) NewReader() transport.Handler {
	return s.collectors.NewCollector(s.model.NewRecorder()).Message
}

func (s ipfixSink) Connect(from netip.AddrPort) transport.Session { return s.connections.Connect(from) }
