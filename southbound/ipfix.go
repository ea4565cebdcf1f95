package southbound

import (
	"net/netip"

	"github.com/ioam-gateway/ioam-gateway/southbound/internal/transport"
)

func (s *sources) openIPFIX() error {
	o := &s.options
	server, err := transport.Listen(o.Config.Listen.IPFIX, o.Config.IPFIX.Transport, s.newIPFIXSink(), o.Health, o.Log)
	if err != nil {
		return err
	}
	s.ipfixAddr = server.Addr()
	o.Listeners.Add("ipfix", server.Addr().String(), server)
	s.runners = append(s.runners, server.Run)
	return nil
}

func (s *sources) openIPFIXTLS() error {
	o := &s.options
	server, err := transport.ListenTLS(o.Config.Listen.IPFIXTLS, o.Config.IPFIX.Transport, s.newIPFIXSink(), o.Health, o.Log)
	if err != nil {
		return err
	}
	o.Listeners.Add("ipfix-tls", server.Addr().String(), server)
	s.runners = append(s.runners, server.Run)
	return nil
}

// An ipfixSink gives each UDP reader a sink of its own. Connections share one, because
// they come and go and a recorder lasts for ever.
type ipfixSink struct {
	sources     *sources
	connections *Sink
}

func (s *sources) newIPFIXSink() ipfixSink { return ipfixSink{sources: s, connections: s.newSink()} }

func (s ipfixSink) NewReader() transport.Handler { return s.sources.newSink().Message }

func (s ipfixSink) Connect(from netip.AddrPort) transport.Session {
	return s.connections.collector.Connect(from)
}
