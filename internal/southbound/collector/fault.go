package collector

import (
	"errors"
	"log/slog"
	"net/netip"
	"time"

	"golang.org/x/time/rate"

	"github.com/ioam-gateway/ioam-gateway/internal/southbound/ioam"
	"github.com/ioam-gateway/ioam-gateway/internal/southbound/ipfix"
	"github.com/ioam-gateway/ioam-gateway/internal/southbound/normalize"
	"github.com/ioam-gateway/ioam-gateway/internal/southbound/packet"
)

var (
	errReservedSet     = errors.New("reserved set ID")
	errUnknownTemplate = errors.New("no template")
	errEvicted         = errors.New("too many templates from this exporter: dropped its least recently used")
	errStoreFull       = errors.New("too many templates from all exporters: refused a new one")
)

// A cause is a kind of fault.
type cause struct {
	name    string // the key in /exporters/exporter/errors, so it must not change
	message string // for the log
}

const malformedMessage = "malformed IPFIX message"

var causes = []struct {
	err error
	cause
}{
	{ipfix.ErrVersion, cause{"bad-version", malformedMessage}},
	{ipfix.ErrLength, cause{"bad-length", malformedMessage}},
	{ipfix.ErrTemplate, cause{"bad-template", malformedMessage}},
	{errReservedSet, cause{"reserved-set", malformedMessage}},
	{normalize.ErrValue, cause{"bad-value", malformedMessage}},
	{packet.ErrVersion, cause{"bad-packet", malformedMessage}},
	{packet.ErrHeader, cause{"bad-packet", malformedMessage}},
	{ioam.ErrLength, cause{"bad-ioam-option", malformedMessage}},
	{errUnknownTemplate, cause{"unknown-template", "dropping IPFIX data until its template arrives"}},
	{errEvicted, cause{"template-evicted", "IPFIX template limit reached"}},
	{errStoreFull, cause{"template-refused", "IPFIX template limit reached"}},
}

func causeOf(err error) cause {
	for _, c := range causes {
		if errors.Is(err, c.err) {
			return c.cause
		}
	}
	return cause{"other", malformedMessage}
}

type fault struct {
	from  netip.AddrPort
	cause cause
	err   error
}

// The log takes a cause from an exporter once in repeatAfter, so that a noisy
// exporter hides no other, and logRate lines a second from all together.
const (
	repeatAfter = time.Minute
	logRate     = 1
	logBurst    = 20

	// maxTopics is more than can be logged in repeatAfter.
	maxTopics = 1024
)

type topic struct {
	exporter netip.Addr
	cause    string
}

// faultLog logs faults at a capped rate. The counters have the full numbers.
type faultLog struct {
	log     *slog.Logger
	limiter *rate.Limiter
	logged  map[topic]time.Time
	pending []fault
}

func newFaultLog(log *slog.Logger) *faultLog {
	return &faultLog{log: log, limiter: rate.NewLimiter(logRate, logBurst), logged: map[topic]time.Time{}}
}

// add keeps f for flush, if the rate allows.
func (l *faultLog) add(now time.Time, f fault) {
	t := topic{f.from.Addr(), f.cause.name}
	if last, ok := l.logged[t]; ok && now.Sub(last).Abs() < repeatAfter || !l.limiter.AllowN(now, 1) {
		return
	}
	if len(l.logged) >= maxTopics {
		clear(l.logged)
	}
	l.logged[t] = now
	l.pending = append(l.pending, f)
}

func (l *faultLog) flush() {
	for _, f := range l.pending {
		l.log.Warn(f.cause.message, "exporter", f.from, "cause", f.cause.name, "error", f.err)
	}
	l.pending = l.pending[:0]
}
