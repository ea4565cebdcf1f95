package transport

import (
	"log/slog"
	"net/netip"
	"time"

	"golang.org/x/time/rate"

	"github.com/ioam-gateway/ioam-gateway/internal/wiring"
)

const (
	// logInterval is the average time between two log lines about one kind of drop.
	logInterval = 10 * time.Second
	// connectionLogBurst is how many lines about connections may be logged at once.
	connectionLogBurst = 10
)

// dropStats counts and logs the messages and connections that a server refuses or loses.
// Logging is rate-limited, because any sender can cause a drop. It is safe for concurrent use.
type dropStats struct {
	protocol Protocol
	health   *wiring.Health
	log      *slog.Logger

	// Each kind of drop has its own limiter, so that a flood of one does not hide the others.
	messageLimiter    *rate.Limiter
	connectionLimiter *rate.Limiter
	overflowLimiter   *rate.Limiter
}

func newDropStats(protocol Protocol, health *wiring.Health, log *slog.Logger) *dropStats {
	limit := rate.Every(logInterval)
	return &dropStats{
		protocol:          protocol,
		health:            health,
		log:               log,
		messageLimiter:    rate.NewLimiter(limit, 1),
		connectionLimiter: rate.NewLimiter(limit, connectionLogBurst),
		overflowLimiter:   rate.NewLimiter(limit, 1),
	}
}

// messageRefused records a datagram that the server read and rejected.
func (d *dropStats) messageRefused(now time.Time, from netip.AddrPort, err error) {
	total := d.health.RefusedMessages.Add(1)
	if d.messageLimiter.AllowN(now, 1) {
		d.log.Warn(d.protocol.Name+" message refused", "from", from, "error", err, "refused-messages", total)
	}
}

// connectionRefused records a connection that the server closed without starting a session.
func (d *dropStats) connectionRefused(from netip.AddrPort, err error) {
	total := d.health.RefusedConnections.Add(1)
	if d.connectionLimiter.Allow() {
		d.log.Warn(d.protocol.Name+" connection refused", "from", from, "error", err, "refused-connections", total)
	}
}

// acceptFailed logs an error from accepting a TCP connection. No counter includes it.
func (d *dropStats) acceptFailed(err error) {
	if d.connectionLimiter.Allow() {
		d.log.Warn("cannot accept an "+d.protocol.Name+" connection", "error", err)
	}
}

// queueOverflowed records datagrams that were lost because a socket's receive buffer or a
// DTLS peer's queue was full.
func (d *dropStats) queueOverflowed(datagrams uint64) {
	total := d.health.SocketDrops.Add(datagrams)
	if d.overflowLimiter.Allow() {
		d.log.Warn(d.protocol.Name+" datagrams were dropped before they could be read", "socket-drops", total,
			"remedy", "raise "+d.protocol.Section+".receive-buffer, or give the gateway more CPU")
	}
}
