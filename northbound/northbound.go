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

// NewDispatcher returns a dispatcher of notifications that has no receivers yet.
func NewDispatcher(options wiring.DispatcherOptions) wiring.Dispatcher {
	return notify.NewDispatcher(options.Journal, options.Firing, options.Log)
}

// Listen binds the addresses of gNMI and HTTP. It starts nothing.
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

type servers struct {
	gnmi         *gnmi.Server
	gnmiListener net.Listener
	http         *web.Server
	httpListener net.Listener
	page         *page.Page
}

func (s *servers) listenGNMI(o wiring.NorthboundOptions) error {
	l, secure, err := o.Listeners.Listen(config.GNMI, "h2")
	if err != nil {
		return err
	}
	s.gnmiListener = l
	s.gnmi = gnmi.NewServer(gnmi.Config{
		Window:           o.Config.Window,
		MaxSubscriptions: o.Config.Limits.Subscriptions,
		Configurer:       o.Configurer,
		TLS:              secure,
		Users:            o.Users,
		Loopback:         config.IsLoopback(l.Addr().String()),
	}, o.Tree, o.Log)
	return nil
}

func (s *servers) listenHTTP(o wiring.NorthboundOptions) error {
	l, secure, err := o.Listeners.Listen(config.HTTP, "http/1.1")
	if err != nil {
		return err
	}
	s.httpListener = l
	s.page = newPage(o)
	s.http = web.NewServer(web.Config{
		Page:     s.page,
		Metrics:  metrics.NewHandler(o.Tree, o.Config.Limits.MetricRows, o.Log),
		Profiles: o.Profiles,
		Ready:    o.Ready,
		TLS:      secure,
		Users:    o.Users,
		Loopback: config.IsLoopback(l.Addr().String()),
	}, o.Log)
	return nil
}

// newPage returns the page, which lists the listeners that are bound so far.
func newPage(o wiring.NorthboundOptions) *page.Page {
	secure := o.Config.TLS
	settings := page.Config{Hub: o.Hub, GNMITLS: secure.Covers(config.GNMI)}
	settings.GNMICertificate = settings.GNMITLS && secure.ClientCA != "" &&
		secure.ClientAuth.Type() == tls.RequireAndVerifyClientCert
	for _, l := range o.Listeners.All() {
		settings.Listening = append(settings.Listening, page.Listener{Service: l.Flag, Address: l.Address})
	}
	return page.New(settings, o.Tree)
}

func (s *servers) RunGNMI(ctx context.Context) error { return s.gnmi.Run(ctx, s.gnmiListener) }

func (s *servers) RunHTTP(ctx context.Context) error {
	parts, ctx := errgroup.WithContext(ctx)
	parts.Go(func() error { return s.page.Run(ctx) })
	parts.Go(func() error { return s.http.Run(ctx, s.httpListener) })
	return parts.Wait()
}

func (s *servers) GNMIAddr() netip.AddrPort { return addrOf(s.gnmiListener) }
func (s *servers) HTTPAddr() netip.AddrPort { return addrOf(s.httpListener) }

func addrOf(l net.Listener) netip.AddrPort {
	bound := l.Addr().(*net.TCPAddr).AddrPort()
	return netip.AddrPortFrom(bound.Addr().Unmap(), bound.Port())
}
