package southbound

import (
	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/southbound/internal/transport"
)

// A newDecoderFunc returns a handler that decodes datagrams and passes the results to sink.
// It is called once for each UDP reader, so the handler may keep state without a lock.
type newDecoderFunc func(sink *Sink) transport.Handler

// udp returns the function with which Open binds a protocol's UDP port, and its TCP port if
// the protocol has a Stream. Each UDP reader gets a decoder and a sink of its own. The
// listener is reported under the name of the protocol's configuration section.
func (s *sources) udp(
	protocol transport.Protocol, addr string, settings config.Transport, newDecoder newDecoderFunc,
) func() error {
	protocol.NewHandler = func() transport.Handler { return newDecoder(s.newSink()) }
	return func() error {
		server, err := transport.Listen(protocol, addr, settings, s.options.Health, s.options.Log)
		if err != nil {
			return err
		}
		s.addServer(protocol.Section, server)
		return nil
	}
}

// addServer registers a bound server to run, under the name of its listen flag.
func (s *sources) addServer(flag string, server *transport.Server) {
	s.serverAddrs[flag] = server.Addr()
	s.options.Listeners.Add(flag, server.Addr().String(), server)
	s.runners = append(s.runners, server.Run)
}
