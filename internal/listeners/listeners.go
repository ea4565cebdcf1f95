// Package listeners binds a gateway's TCP services, and keeps track of every socket that
// the gateway has bound.
package listeners

import (
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/netip"
	"time"

	"golang.org/x/time/rate"

	"github.com/ioam-gateway/ioam-gateway/internal/certs"
	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/internal/connlimit"
)

// A Set holds the sockets of one gateway. It is not safe for concurrent use.
type Set struct {
	config       *config.Config
	certificates *certs.Source // nil without TLS
	log          *slog.Logger
	all          []Listener
}

// A Listener describes one bound socket.
type Listener struct {
	// Flag is the command-line flag that configures the socket, such as "gnmi".
	Flag string
	// Address is the bound address, or the name of an interface.
	Address string
	socket  io.Closer
}

// NewSet returns an empty set, and loads the certificates that its services will need.
func NewSet(c *config.Config, log *slog.Logger) (*Set, error) {
	s := &Set{config: c, log: log}
	if c.TLS == nil {
		return s, nil
	}
	certificates, err := certs.Load(c.TLS.TLSFiles, log)
	if err != nil {
		return nil, err
	}
	s.certificates = certificates
	return s, nil
}

// Listen binds a service's address, with the configured cap on connections. It also
// returns the service's TLS settings, which offer protocols by ALPN, or nil for clear text.
func (s *Set) Listen(service config.Service, protocols ...string) (net.Listener, *tls.Config, error) {
	l, err := net.Listen("tcp", s.config.Listen.Address(service))
	if err != nil {
		return nil, nil, fmt.Errorf("--%s: %w", service, err)
	}
	s.Add(string(service), l.Addr().String(), l)

	refusalLog := rate.Sometimes{First: 3, Interval: 10 * time.Second}
	l = connlimit.NewListener(l, s.config.Limits.Connections, func(from netip.AddrPort, err error) {
		refusalLog.Do(func() { s.log.Warn("connection refused", "service", service, "client", from, "error", err) })
	})
	if !s.config.TLS.Covers(service) {
		return l, nil, nil
	}
	return l, s.certificates.Server(s.config.TLS.ClientAuth.Type(), protocols...), nil
}

// Add records a socket that the caller has bound.
func (s *Set) Add(flag, address string, socket io.Closer) {
	s.all = append(s.all, Listener{Flag: flag, Address: address, socket: socket})
}

// All returns the listeners in the order in which they were bound.
func (s *Set) All() []Listener { return s.all }

// Close closes every socket, for a gateway that will not run. In a running gateway, each
// server closes its own socket.
func (s *Set) Close() error {
	var errs []error
	for _, l := range s.all {
		errs = append(errs, l.socket.Close())
	}
	return errors.Join(errs...)
}
