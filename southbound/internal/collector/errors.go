package collector

import (
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"time"

	"golang.org/x/time/rate"

	"github.com/ioam-gateway/ioam-gateway/internal/packet"
	"github.com/ioam-gateway/ioam-gateway/model"
	"github.com/ioam-gateway/ioam-gateway/southbound/internal/normalize"
	"github.com/ioam-gateway/ioam-gateway/southbound/internal/session"
	"github.com/ioam-gateway/ioam-gateway/southbound/ioam"
	"github.com/ioam-gateway/ioam-gateway/southbound/ipfix"
)

var (
	errReservedSet     = errors.New("reserved set ID")
	errUnknownTemplate = errors.New("no template")
	errRedefined       = errors.New("new layout for template")
)

// A templateError is a fault that concerns one template ID.
type templateError struct {
	err    error
	id     uint16
	domain uint32
}

func (e templateError) Error() string {
	return fmt.Sprintf("%v %d in observation domain %d", e.err, e.id, e.domain)
}
func (e templateError) Unwrap() error { return e.err }

// A cause is a kind of fault.
type cause struct {
	name string // the key in /exporters/exporter/errors, so it must not change
	*effect
}

// An effect is what a fault means for its message.
type effect struct {
	malformed bool
	message   string // for the log
}

var (
	badMessage  = &effect{true, "malformed IPFIX message"}
	badPacket   = &effect{true, "malformed packet"}
	badInput    = &effect{true, "malformed input"}
	steppedOver = &effect{false, "stepping over IOAM data"}
	noTemplate  = &effect{false, "IPFIX data came before its template"}
	newLayout   = &effect{false, "IPFIX templates have changed"}
	noRoom      = &effect{false, "IPFIX limit reached"}
)

// causes has first what a healthy network may send in every packet.
var causes = []struct {
	err error
	cause
}{
	{normalize.ErrUnknownOption, cause{"unknown-ioam-option", steppedOver}},
	{normalize.ErrUnknownTemplateID, cause{"unknown-ioam-template", steppedOver}},
	{normalize.ErrUndefinedBits, cause{"undefined-ioam-bits", steppedOver}},
	{normalize.ErrTransitDelayOverflow, cause{"transit-delay-overflow", steppedOver}},
	{normalize.ErrTimestamp, cause{"bad-timestamp", steppedOver}},
	{normalize.ErrUnknownEncapsulation, cause{"unknown-encapsulation", steppedOver}},
	{ipfix.ErrVersion, cause{"bad-version", badMessage}},
	{ipfix.ErrLength, cause{"bad-length", badMessage}},
	{ipfix.ErrTemplate, cause{"bad-template", badMessage}},
	{errReservedSet, cause{"reserved-set", badMessage}},
	{normalize.ErrValue, cause{"bad-value", badMessage}},
	{packet.ErrVersion, cause{"bad-packet", badPacket}},
	{packet.ErrHeader, cause{"bad-packet", badPacket}},
	{ioam.ErrLength, cause{"bad-ioam-option", badPacket}},
	{ioam.ErrField, cause{"bad-ioam-field", badPacket}},
	{errObservation, cause{"bad-observation", badInput}},
	{errUnknownTemplate, cause{"unknown-template", noTemplate}},
	{errRedefined, cause{"template-redefined", newLayout}},
	{session.ErrStale, cause{"stale-templates", newLayout}},
	{session.ErrExporterRefused, cause{"exporter-refused", noRoom}},
	{session.ErrSessionEvicted, cause{"session-evicted", noRoom}},
	{session.ErrTemplateEvicted, cause{"template-evicted", noRoom}},
	{session.ErrTemplateRefused, cause{"template-refused", noRoom}},
	{session.ErrTooManyFields, cause{"template-too-large", noRoom}},
	{session.ErrHeldFull, cause{"held-data-dropped", noRoom}},
	{session.ErrOptionsRefused, cause{"options-data-refused", noRoom}},
}

// unclassified is the cause of an error from our own decoders that causes lacks.
const unclassified = "unclassified"

// causeOf returns the cause of a known error, and else a malformed message's with the name
// fallback.
func causeOf(err error, fallback string) cause {
	for _, c := range causes {
		if errors.Is(err, c.err) {
			return c.cause
		}
	}
	return cause{fallback, badInput}
}

type fault struct {
	from  model.Exporter
	port  uint16
	cause cause
	err   error
}

func (f *fault) sender() string {
	if !f.from.Address.IsValid() {
		return f.from.Name
	}
	if f.port == 0 {
		return f.from.Address.String()
	}
	return netip.AddrPortFrom(f.from.Address, f.port).String()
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
	exporter model.Exporter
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
	t := topic{f.from, f.cause.name}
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
		l.log.Warn(f.cause.message, "exporter", f.sender(), "cause", f.cause.name, "error", f.err)
	}
	l.pending = l.pending[:0]
}
