package collector

import (
	"log/slog"
	"net/netip"
	"time"

	"golang.org/x/time/rate"

	"github.com/ioam-gateway/ioam-gateway/model"
)

const (
	// repeatInterval is the least time between two log lines for the same exporter and cause,
	// so that a noisy exporter does not hide the others.
	repeatInterval = time.Minute

	// These limit the lines of all exporters together.
	logLinesPerSecond = 1
	logBurst          = 20

	// maxLogKeys caps errorLog.lastLogged. It exceeds the number of lines that the rate limit
	// allows in repeatInterval, so most keys of a full map are no longer needed.
	maxLogKeys = 1024
)

// An errorLog logs errors at a limited rate. The counters in the model still include the
// errors that it drops.
type errorLog struct {
	log        *slog.Logger
	limiter    *rate.Limiter
	lastLogged map[logKey]time.Time
	queue      []logEntry // the entries that the next flush writes
}

// A logKey identifies the errors that count as repeats of each other.
type logKey struct {
	exporter model.Exporter
	cause    string
}

// A logEntry is an error that waits to be logged.
type logEntry struct {
	from  model.Exporter
	port  uint16 // 0 if unknown
	cause cause
	err   error
}

// sender formats the exporter's address and port, or returns its name if it has no address.
func (e *logEntry) sender() string {
	if !e.from.Address.IsValid() {
		return e.from.Name
	}
	if e.port == 0 {
		return e.from.Address.String()
	}
	return netip.AddrPortFrom(e.from.Address, e.port).String()
}

func newErrorLog(log *slog.Logger) *errorLog {
	return &errorLog{
		log:        log,
		limiter:    rate.NewLimiter(logLinesPerSecond, logBurst),
		lastLogged: map[logKey]time.Time{},
	}
}

// add queues entry for the next flush, unless it is a recent repeat or exceeds the rate limit.
func (l *errorLog) add(now time.Time, entry logEntry) {
	key := logKey{entry.from, entry.cause.name}
	if last, ok := l.lastLogged[key]; ok && now.Sub(last).Abs() < repeatInterval {
		return
	}
	if !l.limiter.AllowN(now, 1) {
		return
	}
	if len(l.lastLogged) >= maxLogKeys {
		clear(l.lastLogged)
	}
	l.lastLogged[key] = now
	l.queue = append(l.queue, entry)
}

// flush writes the queued entries to the log, which may block.
func (l *errorLog) flush() {
	for _, entry := range l.queue {
		l.log.Warn(entry.cause.class.logMessage,
			"exporter", entry.sender(), "cause", entry.cause.name, "error", entry.err)
	}
	l.queue = l.queue[:0]
}
