// Package transport receives exporters' messages from the network, over UDP,
// TCP, TLS and DTLS (RFC 7011 sections 10 and 11).
package transport

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/netip"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/ioam-gateway/ioam-gateway/internal/certs"
	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/internal/wiring"
)

const (
	// After cancellation, reading ends once a socket has been empty for
	// drainQuiet, or after drainLimit if exporters keep it busy.
	drainQuiet = 50 * time.Millisecond
	drainLimit = time.Second

	handshakeTimeout = 10 * time.Second
)

// Handler takes one datagram, with the time of its arrival and its sender.
// Calls do not overlap, and msg is valid only during the call.
type Handler func(now time.Time, from netip.AddrPort, msg []byte)

// A Session takes the messages of one connection, in order, and is then closed.
// msg is valid only during the call.
type Session interface {
	Message(now time.Time, msg []byte)
	Close(now time.Time)
}

// A Sink takes what a server receives.
type Sink interface {
	// NewReader is called for each reader of plain UDP, before the server runs.
	// All the datagrams of one address go to one reader.
	NewReader() Handler
	// Connect is called for each connection that is admitted. Sessions run
	// concurrently.
	Connect(from netip.AddrPort) Session
}

// A Server has bound one port for both UDP and TCP. Messages queue from then on,
// and Run hands them to the sink.
type Server struct {
	addr    netip.AddrPort
	gate    *gate
	parts   []func(context.Context) error
	sockets []io.Closer
}

// Listen binds addr, a host and port, for plain UDP and TCP.
func Listen(addr string, settings config.Transport, sink Sink, health *wiring.Health, log *slog.Logger) (*Server, error) {
	return listen(addr, settings, sink, newGate(settings.Allow, health, log), systemReaders)
}

func listen(addr string, settings config.Transport, sink Sink, gate *gate, open openReaders) (*Server, error) {
	udp, tcp, err := bind(addr)
	if err != nil {
		return nil, err
	}
	s := &Server{addr: localAddr(udp), gate: gate, sockets: []io.Closer{tcp}}
	readers, err := open(udp, settings, gate)
	if err != nil {
		_ = s.Close()
		return nil, fmt.Errorf("listen for IPFIX on UDP %s: %w", addr, err)
	}
	streams := &streamServer{listener: tcp, limits: settings.Connections, gate: gate, sink: sink}
	s.parts = append(s.parts, streams.run)
	for _, r := range readers {
		handle := gate.filter(sink.NewReader())
		s.sockets = append(s.sockets, r)
		s.parts = append(s.parts, func(ctx context.Context) error { return r.run(ctx, handle) })
	}
	return s, nil
}

// ListenTLS binds addr for TLS and DTLS, with the credentials in settings.TLS.
func ListenTLS(addr string, settings config.Transport, sink Sink, health *wiring.Health, log *slog.Logger) (*Server, error) {
	if settings.TLS == nil {
		return nil, errors.New("listen.ipfix-tls needs ipfix.tls, with cert, key and client-ca")
	}
	credentials, err := certs.Load(settings.TLS.TLSFiles, log)
	if err != nil {
		return nil, fmt.Errorf("IPFIX over %w", err)
	}
	udp, tcp, err := bind(addr)
	if err != nil {
		return nil, err
	}
	gate := newGate(settings.Allow, health, log)
	auth := &authenticator{settings: settings.TLS, credentials: credentials}
	streams := &streamServer{listener: tcp, limits: settings.Connections, gate: gate, sink: sink, auth: auth}
	datagrams := newDTLSServer(newPortableReader(udp, settings, gate), settings.Connections, gate, sink, auth)
	return &Server{
		gate: gate,
		addr: localAddr(udp), sockets: []io.Closer{udp, tcp}, parts: []func(context.Context) error{streams.run, datagrams.run},
	}, nil
}

// bind takes the same port for UDP and TCP. The port that the system chooses
// for UDP may be taken for TCP, so it asks several times.
func bind(addr string) (*net.UDPConn, *net.TCPListener, error) {
	const attempts = 16
	want, err := net.ResolveUDPAddr("udp", addr)
	if err != nil {
		return nil, nil, listenError("UDP", addr, err)
	}
	for attempt := 1; ; attempt++ {
		udp, err := net.ListenUDP("udp", want)
		if err != nil {
			return nil, nil, listenError("UDP", addr, err)
		}
		tcp, err := net.ListenTCP("tcp", &net.TCPAddr{IP: want.IP, Zone: want.Zone, Port: int(localAddr(udp).Port())})
		if err == nil {
			return udp, tcp, nil
		}
		_ = udp.Close()
		if want.Port != 0 || attempt == attempts {
			return nil, nil, listenError("TCP", addr, err)
		}
	}
}

func listenError(protocol, addr string, err error) error {
	if op, ok := errors.AsType[*net.OpError](err); ok {
		err = op.Err // without a second copy of the address
	}
	return fmt.Errorf("listen for IPFIX on %s %s: %w", protocol, addr, err)
}

// Addr returns the bound address, with the port that the system chose for 0.
func (s *Server) Addr() netip.AddrPort { return s.addr }

// Close releases a server that is not running.
func (s *Server) Close() error {
	var errs []error
	for _, socket := range s.sockets {
		errs = append(errs, socket.Close())
	}
	s.sockets = nil
	return errors.Join(errs...)
}

// Run receives until ctx is cancelled, then reads what is already queued, closes
// the sockets and returns nil.
func (s *Server) Run(ctx context.Context) error {
	defer s.Close()
	s.gate.checkBuffer()
	parts, ctx := errgroup.WithContext(ctx)
	for _, run := range s.parts {
		parts.Go(func() error { return run(ctx) })
	}
	if err := parts.Wait(); err != nil {
		return fmt.Errorf("receive IPFIX on %s: %w", s.addr, err)
	}
	return nil
}
