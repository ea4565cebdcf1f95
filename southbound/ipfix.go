package southbound

import (
	"net/netip"

	"github.com/ioam-gateway/ioam-gateway/southbound/internal/transport"
)

// newIPFIXDecoder is the newDecoderFunc for IPFIX and NetFlow v9, which a sink decodes itself.
func newIPFIXDecoder(sink *Sink) transport.Handler { return sink.Message }

// newIPFIXProtocol describes IPFIX for one server. Its connections run concurrently and share
// one sink: each sink has a model.Recorder that is never freed, so a sink for each would leak.
func (s *sources) newIPFIXProtocol() transport.Protocol {
	sink := s.newSink()
	return transport.IPFIX(func(from netip.AddrPort) transport.Session { return sink.collector.Connect(from) })
}

// openIPFIXTLS binds the port for IPFIX over TLS and DTLS.
func (s *sources) openIPFIXTLS() error {
	c := s.options.Config
	server, err := transport.ListenTLS(
		s.newIPFIXProtocol(), c.Listen.IPFIXTLS, c.IPFIX.Transport, s.options.Health, s.options.Log)
	if err != nil {
		return err
	}
	s.addServer("ipfix-tls", server)
	return nil
}

// IPFIXAddr implements wiring.Sources.
func (s *sources) IPFIXAddr() netip.AddrPort { return s.serverAddrs["ipfix"] }
