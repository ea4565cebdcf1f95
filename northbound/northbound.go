// Package northbound serves the gateway's tree: over gNMI, as Prometheus metrics and as a
// web page. It also delivers alerts to webhooks, Alertmanager and syslog.
//
// Other programs reach all of these through those protocols, as the example shows. The
// functions of this package take types that are internal to the module, and are for the
// gateway's own use.
package northbound

import (
	"context"
	"crypto/tls"
	"net"
	"net/netip"

	"golang.org/x/sync/errgroup"

	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/internal/wiring"
	"github.com/ioam-gateway/ioam-gateway/northbound/internal/gnmi"
	"github.com/ioam-gateway/ioam-gateway/northbound/internal/metrics"
	"github.com/ioam-gateway/ioam-gateway/northbound/internal/notify"
	"github.com/ioam-gateway/ioam-gateway/northbound/internal/web"
	"github.com/ioam-gateway/ioam-gateway/northbound/internal/web/page"
)

// NewDispatcher returns a dispatcher of alert notifications, with no receivers yet.
func NewDispatcher(options wiring.DispatcherOptions) wiring.Dispatcher {
	return notify.NewDispatcher(options)
}

// Listen binds the gNMI and HTTP addresses, and returns their servers. It starts nothing.
func Listen(options wiring.NorthboundOptions) (wiring.Servers, error) {
	s := new(servers)
	if err := s.listenGNMI(options); err != nil {
		return nil, err
	}
	if err := s.listenHTTP(options); err != nil {
		return nil, err
	}
	return s, nil
}

// servers implements wiring.Servers.
type servers struct {
	gnmi         *gnmi.Server
	gnmiListener net.Listener
	http         *web.Server
	httpListener net.Listener
	page         *page.Page
}

// listenGNMI binds the gNMI address and creates its server.
func (s *servers) listenGNMI(options wiring.NorthboundOptions) error {
	listener, tlsConfig, err := options.Listeners.Listen(config.GNMI, "h2")
	if err != nil {
		return err
	}
	s.gnmiListener = listener
	s.gnmi = gnmi.NewServer(gnmi.Config{
		Window:           options.Config.Window,
		MaxSubscriptions: options.Config.Limits.Subscriptions,
		Configurer:       options.Configurer,
		TLS:              tlsConfig,
		Users:            options.Users,
		Loopback:         config.IsLoopback(listener.Addr().String()),
	}, options.Tree, options.Log)
	return nil
}

// listenHTTP binds the HTTP address and creates its server. Call it last: the page lists only
// the listeners that are bound by then.
func (s *servers) listenHTTP(options wiring.NorthboundOptions) error {
	listener, tlsConfig, err := options.Listeners.Listen(config.HTTP, "http/1.1")
	if err != nil {
		return err
	}
	s.httpListener = listener
	s.page = page.New(pageConfig(options), options.Tree)
	s.http = web.NewServer(web.Config{
		Page:     s.page,
		Metrics:  metrics.NewHandler(options.Tree, options.Config.Limits.MetricRows, options.Log),
		Profiles: options.Profiles,
		Ready:    options.Ready,
		TLS:      tlsConfig,
		Users:    options.Users,
		Loopback: config.IsLoopback(listener.Addr().String()),
	}, options.Log)
	return nil
}

// pageConfig describes the listeners that are bound so far, and what a gNMI client needs.
func pageConfig(options wiring.NorthboundOptions) page.Config {
	tlsSettings := options.Config.TLS
	c := page.Config{Hub: options.Hub, GNMITLS: tlsSettings.Covers(config.GNMI)}
	c.GNMICertificate = c.GNMITLS && tlsSettings.ClientCA != "" &&
		tlsSettings.ClientAuth.Type() == tls.RequireAndVerifyClientCert
	for _, listener := range options.Listeners.All() {
		c.Listening = append(c.Listening, page.Listener{Service: listener.Flag, Address: listener.Address})
	}
	return c
}

// RunGNMI serves gNMI until ctx ends.
func (s *servers) RunGNMI(ctx context.Context) error { return s.gnmi.Run(ctx, s.gnmiListener) }

// RunHTTP serves HTTP, and keeps the page's data up to date, until ctx ends.
func (s *servers) RunHTTP(ctx context.Context) error {
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error { return s.page.Run(ctx) })
	group.Go(func() error { return s.http.Run(ctx, s.httpListener) })
	return group.Wait()
}

func (s *servers) GNMIAddr() netip.AddrPort { return boundAddr(s.gnmiListener) }
func (s *servers) HTTPAddr() netip.AddrPort { return boundAddr(s.httpListener) }

// boundAddr returns a TCP listener's address. An IPv4 address is not mapped into IPv6.
func boundAddr(listener net.Listener) netip.AddrPort {
	bound := listener.Addr().(*net.TCPAddr).AddrPort()
	return netip.AddrPortFrom(bound.Addr().Unmap(), bound.Port())
}
