package transport

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/netip"

	"golang.org/x/sync/errgroup"

	"github.com/ioam-gateway/ioam-gateway/internal/certs"
	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/internal/wiring"
)

// bindAttempts is how many system-chosen UDP ports a server tries, to find one that is
// also free for TCP.
const bindAttempts = 16

// A Server receives one protocol on one port. The kernel queues messages from the moment
// that the port is bound, and Run passes them to the protocol's handlers and sessions.
type Server struct {
	protocol Protocol
	settings config.Transport
	allow    allowList
	drops    *dropStats
	log      *slog.Logger

	addr          netip.AddrPort
	grantedBuffer int // the size of each UDP socket's receive buffer
	sockets       []io.Closer
	loops         []func(context.Context) error // Run gives each a goroutine
}

func newServer(protocol Protocol, settings config.Transport, health *wiring.Health, log *slog.Logger) *Server {
	return &Server{
		protocol: protocol,
		settings: settings,
		allow:    newAllowList(settings.Allow, protocol.Section),
		drops:    newDropStats(protocol, health, log),
		log:      log,
	}
}

// Listen binds addr, a host and port, for plain UDP. If the protocol has a Stream, Listen
// binds the same port for plain TCP.
func Listen(
	protocol Protocol, addr string, settings config.Transport, health *wiring.Health, log *slog.Logger,
) (*Server, error) {
	s := newServer(protocol, settings, health, log)
	if err := s.listen(addr, systemReaders); err != nil {
		return nil, err
	}
	return s, nil
}

// listen binds addr for plain UDP and TCP, and creates the UDP readers with open.
func (s *Server) listen(addr string, open openReaders) error {
	udp, tcp, err := s.bind(addr)
	if err != nil {
		return err
	}
	s.addr = localAddr(udp)
	if tcp != nil {
		streams := &streamServer{server: s, listener: tcp}
		s.add(tcp, streams.run)
	}
	readers, err := open(s, udp)
	if err != nil {
		_ = s.Close()
		return fmt.Errorf("listen for %s on UDP %s: %w", s.protocol.Name, addr, err)
	}
	for _, r := range readers {
		handle := s.allow.filter(s.protocol.NewHandler(), s.drops)
		s.add(r, func(ctx context.Context) error { return r.run(ctx, handle) })
	}
	return nil
}

// ListenTLS binds addr for TLS and DTLS, with the credentials in settings.TLS. The protocol
// must have a Stream. Its NewHandler is not used.
func ListenTLS(
	protocol Protocol, addr string, settings config.Transport, health *wiring.Health, log *slog.Logger,
) (*Server, error) {
	if settings.TLS == nil {
		return nil, fmt.Errorf("listen.%[1]s-tls needs %[1]s.tls, with cert, key and client-ca", protocol.Section)
	}
	credentials, err := certs.Load(settings.TLS.TLSFiles, log)
	if err != nil {
		return nil, fmt.Errorf("%s over %w", protocol.Name, err)
	}
	auth := &authenticator{credentials: credentials, clientNames: settings.TLS.ClientNames, section: protocol.Section}

	s := newServer(protocol, settings, health, log)
	udp, tcp, err := s.bind(addr)
	if err != nil {
		return nil, err
	}
	s.addr = localAddr(udp)
	streams := &streamServer{server: s, listener: tcp, auth: auth}
	s.add(tcp, streams.run)
	datagrams := newDTLSServer(s, newPortableReader(s, udp), auth)
	s.add(udp, datagrams.run)
	return s, nil
}

// add registers a socket for Close to close, and the loop that reads it for Run to run.
func (s *Server) add(socket io.Closer, loop func(context.Context) error) {
	s.sockets = append(s.sockets, socket)
	s.loops = append(s.loops, loop)
}

// bind binds addr for UDP, and the same port for TCP. The TCP listener is nil if the
// protocol has no Stream. For port 0, the port that the system chooses for UDP may be in
// use for TCP, so bind tries several.
func (s *Server) bind(addr string) (*net.UDPConn, *net.TCPListener, error) {
	want, err := net.ResolveUDPAddr("udp", addr)
	if err != nil {
		return nil, nil, s.bindError("UDP", addr, err)
	}
	for attempt := 1; ; attempt++ {
		udp, err := net.ListenUDP("udp", want)
		if err != nil {
			return nil, nil, s.bindError("UDP", addr, err)
		}
		if s.protocol.Stream == nil {
			return udp, nil, nil
		}
		tcp, err := net.ListenTCP("tcp", &net.TCPAddr{IP: want.IP, Zone: want.Zone, Port: int(localAddr(udp).Port())})
		if err == nil {
			return udp, tcp, nil
		}
		_ = udp.Close()
		if want.Port != 0 || attempt == bindAttempts {
			return nil, nil, s.bindError("TCP", addr, err)
		}
	}
}

// bindError adds the protocol, the network and the address to an error of package net.
func (s *Server) bindError(network, addr string, err error) error {
	if op, ok := errors.AsType[*net.OpError](err); ok {
		err = op.Err // OpError would repeat the address
	}
	return fmt.Errorf("listen for %s on %s %s: %w", s.protocol.Name, network, addr, err)
}

// Addr returns the bound address. If the port was given as 0, the address has the port that
// the system chose.
func (s *Server) Addr() netip.AddrPort { return s.addr }

// Close closes the sockets of a server that is not running.
func (s *Server) Close() error {
	var errs []error
	for _, socket := range s.sockets {
		errs = append(errs, socket.Close())
	}
	s.sockets = nil
	return errors.Join(errs...)
}

// Run receives messages until ctx is cancelled. It then reads what is already queued,
// closes the sockets and returns nil.
func (s *Server) Run(ctx context.Context) error {
	defer s.Close()
	s.warnOfSmallBuffer()
	group, ctx := errgroup.WithContext(ctx)
	for _, loop := range s.loops {
		group.Go(func() error { return loop(ctx) })
	}
	if err := group.Wait(); err != nil {
		return fmt.Errorf("receive %s on %s: %w", s.protocol.Name, s.addr, err)
	}
	return nil
}

// warnOfSmallBuffer logs a warning if the kernel granted a smaller receive buffer than the
// configured one. Run calls it, not Listen, so that a failed start-up prints only its error.
func (s *Server) warnOfSmallBuffer() {
	asked := int(s.settings.ReceiveBuffer)
	if s.grantedBuffer >= asked {
		return
	}
	remedy := fmt.Sprintf("%s, or lower %s.receive-buffer", bufferLimitRemedy(asked), s.protocol.Section)
	s.log.Warn("the receive buffer for "+s.protocol.Name+" is smaller than asked for, so bursts may be dropped",
		"asked", asked, "granted", s.grantedBuffer, "remedy", remedy)
}
