package transport

import (
	"crypto/x509"
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"slices"
	"strings"
	"time"

	"golang.org/x/time/rate"

	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/internal/wiring"
)

var errNotAllowed = errors.New("the address is not in ipfix.allow")

// A gate decides who is heard, and accounts for what is not. Its log is capped,
// as anyone can cause a refusal.
type gate struct {
	allow  []netip.Prefix // sorted, and none inside another
	health *wiring.Health
	log    *slog.Logger

	// Apart, so that a flood of one kind does not hide the others.
	messageLog, connectionLog, dropLog *rate.Limiter
	// The receive buffer that was asked for and granted.
	asked, granted int
}

func newGate(allow []config.Prefix, health *wiring.Health, log *slog.Logger) *gate {
	every := rate.Every(10 * time.Second)
	g := &gate{
		health: health, log: log,
		messageLog: rate.NewLimiter(every, 1), connectionLog: rate.NewLimiter(every, 10), dropLog: rate.NewLimiter(every, 1),
	}
	for _, p := range slices.SortedFunc(slices.Values(allow), func(a, b config.Prefix) int { return a.Compare(b.Prefix) }) {
		if len(g.allow) == 0 || !g.allow[len(g.allow)-1].Overlaps(p.Prefix) {
			g.allow = append(g.allow, p.Prefix)
		}
	}
	return g
}

func (g *gate) allows(addr netip.Addr) bool {
	if len(g.allow) == 0 {
		return true
	}
	addr = addr.WithZone("")
	i, found := slices.BinarySearchFunc(g.allow, addr, func(p netip.Prefix, a netip.Addr) int { return p.Addr().Compare(a) })
	return found || i > 0 && g.allow[i-1].Contains(addr)
}

// filter passes the datagrams of allowed senders on to handle.
func (g *gate) filter(handle Handler) Handler {
	return func(now time.Time, from netip.AddrPort, msg []byte) {
		if g.allows(from.Addr()) {
			handle(now, from, msg)
		} else {
			g.refuseMessage(now, from, errNotAllowed)
		}
	}
}

func (g *gate) refuseMessage(now time.Time, from netip.AddrPort, err error) {
	total := g.health.RefusedMessages.Add(1)
	if g.messageLog.AllowN(now, 1) {
		g.log.Warn("IPFIX message refused", "from", from, "error", err, "refused-messages", total)
	}
}

func (g *gate) refuseConnection(from netip.AddrPort, err error) {
	total := g.health.RefusedConnections.Add(1)
	if g.connectionLog.Allow() {
		g.log.Warn("IPFIX connection refused", "from", from, "error", err, "refused-connections", total)
	}
}

func (g *gate) dropped(datagrams uint64) {
	total := g.health.SocketDrops.Add(datagrams)
	if g.dropLog.Allow() {
		g.log.Warn("IPFIX datagrams were dropped before they could be read", "socket-drops", total,
			"remedy", "raise ipfix.receive-buffer, or give the gateway more CPU")
	}
}

// authorize checks a verified certificate against the list of RFC 7011 section 11.3.
func authorize(t *config.ExporterTLS, client *x509.Certificate) error {
	listed := func(name string) bool {
		return slices.ContainsFunc(t.ClientNames, func(want string) bool { return strings.EqualFold(want, name) })
	}
	if len(t.ClientNames) == 0 || listed(client.Subject.CommonName) || slices.ContainsFunc(client.DNSNames, listed) {
		return nil
	}
	return fmt.Errorf("the certificate of %q has no name in ipfix.tls.client-names", client.Subject.CommonName)
}
