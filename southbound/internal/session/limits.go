package session

import (
	"errors"
	"sync/atomic"

	"github.com/ioam-gateway/ioam-gateway/southbound/ipfix"
)

// Each of these errors reports that a limit was reached.
var (
	ErrExporterRefused = errors.New("too many exporters: refused a new one")
	ErrSessionEvicted  = errors.New(
		"too many sessions or templates from this exporter: dropped its least recently used session")
	ErrTemplateEvicted = errors.New("too many templates in this session: dropped its least recently used")
	ErrTemplateRefused = errors.New("too many templates from all exporters: refused a new one")
	ErrTooManyFields   = errors.New("too many fields")
	ErrPendingDropped  = errors.New("too much data is waiting for templates: dropped some")
	ErrOptionsRefused  = errors.New("too much options data: refused a new name or sampler")
)

// limits caps the state that network input can create. An exporter evicts only its own
// state, never another exporter's, so new state is refused once a total is reached.
type limits struct {
	exporters           int
	sessionsPerExporter int
	fieldsPerTemplate   int

	// The remaining limits are in bytes. Sessions count as template memory.
	templatesPerSession  int
	templatesPerExporter int
	templatesTotal       int
	pendingPerExporter   int
	pendingTotal         int
	optionsPerExporter   int
	optionsTotal         int
}

var defaultLimits = limits{
	exporters:           65536,
	sessionsPerExporter: 4096,
	fieldsPerTemplate:   2048,

	templatesPerSession:  2 << 20,
	templatesPerExporter: 8 << 20,
	templatesTotal:       512 << 20,
	pendingPerExporter:   4 << 20,
	pendingTotal:         64 << 20,
	optionsPerExporter:   16 << 20,
	optionsTotal:         256 << 20,
}

// maxSingleUseTemplates caps the templates of a session whose exporter sends a new template
// with every record.
const maxSingleUseTemplates = 256

// The fixed memory cost of each kind of state, in bytes, rounded up.
const (
	sessionSize       = 1024
	templateSize      = 896
	fieldSize         = 32
	pendingSetSize    = 256
	optionsRecordSize = 160
)

// sizeOfTemplate returns the memory cost of a cached template, in bytes.
func sizeOfTemplate(t *ipfix.Template) int { return templateSize + fieldSize*len(t.Fields()) }

// A budget counts the bytes that all exporters together use for one kind of state.
// It is safe for concurrent use.
type budget struct{ used atomic.Int64 }

// reserve adds n bytes to the count and returns true, unless the count would exceed limit.
// Reserving zero or a negative number always succeeds.
func (b *budget) reserve(n, limit int) bool {
	used := b.used.Add(int64(n))
	if n > 0 && used > int64(limit) {
		b.release(n)
		return false
	}
	return true
}

// release subtracts n bytes from the count.
func (b *budget) release(n int) { b.used.Add(int64(-n)) }

// nearlyFull reports whether more than nine tenths of limit are in use.
func (b *budget) nearlyFull(limit int) bool { return b.used.Load() > int64(limit-limit/10) }
