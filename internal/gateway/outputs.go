package gateway

import (
	"context"
	"crypto/tls"
	"fmt"
	"net"
	"net/netip"
	"time"

	"golang.org/x/time/rate"

	"github.com/ioam-gateway/ioam-gateway/internal/certs"
	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/internal/connlimit"
	"github.com/ioam-gateway/ioam-gateway/internal/northbound/gnmi"
	"github.com/ioam-gateway/ioam-gateway/internal/northbound/metrics"
	"github.com/ioam-gateway/ioam-gateway/internal/northbound/web"
	"github.com/ioam-gateway/ioam-gateway/internal/northbound/web/page"
)

func (g *Gateway) loadCertificates(c *config.Config) (err error) {
	if c.TLS != nil {
		g.certificates, err = certs.Load(c.TLS.Files, g.log)
	}
	return err
}

// listen binds a service's address. Its TLS settings are nil for clear text.
func (g *Gateway) listen(c *config.Config, service config.Service, protocols ...string) (net.Listener, *tls.Config, error) {
	l, err := net.Listen("tcp", c.Listen.Address(service))
	if err != nil {
		return nil, nil, fmt.Errorf("--%s: %w", service, err)
	}
	g.opened = append(g.opened, l)
	g.bound(string(service), l.Addr().String())

	refusals := rate.Sometimes{First: 3, Interval: 10 * time.Second}
	l = connlimit.NewListener(l, c.Limits.Connections, func(from netip.AddrPort, err error) {
		refusals.Do(func() { g.log.Warn("connection refused", "service", service, "client", from, "error", err) })
	})
	if !c.TLS.Covers(service) {
		return l, nil, nil
	}
	return l, g.certificates.Server(c.TLS.ClientAuth.Type(), protocols...), nil
}

func (g *Gateway) openGNMI(c *config.Config) error {
	l, secure, err := g.listen(c, config.GNMI, "h2")
	if err != nil {
		return err
	}
	server := gnmi.NewServer(gnmi.Config{
		Window: c.Window, MaxSubscriptions: c.Limits.Subscriptions, Configurer: g.core,
		TLS: secure, Users: g.users, Loopback: config.IsLoopback(l.Addr().String()),
	}, g.core.Tree, g.log)
	g.GNMI, g.outputs = l.Addr(), append(g.outputs, func(ctx context.Context) error { return server.Run(ctx, l) })
	return nil
}

func (g *Gateway) openHTTP(c *config.Config) error {
	l, secure, err := g.listen(c, config.HTTP, "http/1.1")
	if err != nil {
		return err
	}
	server := web.NewServer(web.Config{
		Page: g.newPage(c), Loopback: config.IsLoopback(l.Addr().String()),
		TLS: secure, Users: g.users, Pprof: c.Pprof, Ready: g.ready,
		Metrics: metrics.NewHandler(g.core.Tree, c.Limits.MetricRows, g.log),
	}, g.log)
	g.HTTP, g.serveHTTP = l.Addr(), func(ctx context.Context) error { return server.Run(ctx, l) }
	return nil
}

// newPage returns the page, which lists what is bound so far.
func (g *Gateway) newPage(c *config.Config) *page.Page {
	settings := page.Config{Hub: g.hub != nil, GNMITLS: c.TLS.Covers(config.GNMI)}
	settings.GNMICertificate = settings.GNMITLS && c.TLS.ClientCA != "" && c.TLS.ClientAuth.Type() == tls.RequireAndVerifyClientCert
	for _, bound := range g.listening {
		settings.Listening = append(settings.Listening, page.Listener{Service: bound.Key, Address: bound.Value.String()})
	}
	p := page.New(settings, g.core.Tree)
	g.outputs = append(g.outputs, p.Run)
	return p
}
