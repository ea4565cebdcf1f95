package session

import (
	"errors"
	"sync/atomic"

	"github.com/ioam-gateway/ioam-gateway/southbound/ipfix"
)

// These say that a limit was reached.
var (
	ErrExporterRefused = errors.New("too many exporters: refused a new one")
	ErrSessionEvicted  = errors.New("too many sessions or templates from this exporter: dropped its least recently used session")
	ErrTemplateEvicted = errors.New("too many templates in this session: dropped its least recently used")
	ErrTemplateRefused = errors.New("too many templates from all exporters: refused a new one")
	ErrTooManyFields   = errors.New("too many fields")
	ErrHeldFull        = errors.New("too much data is waiting for templates: dropped some")
	ErrOptionsRefused  = errors.New("too much options data: refused a new name or sampler")
)

// limits cap what the network can grow. An exporter makes room only among its
// own, so past a total, what is new is refused.
type limits struct {
	exporters int
	sessions  int // of an exporter
	fields    int // of a template

	// These are in bytes.
	sessionTemplates, exporterTemplates, allTemplates int
	exporterHeld, allHeld                             int
	exporterOptions, allOptions                       int
}

var defaultLimits = limits{
	exporters: 65536, sessions: 4096, fields: 2048,
	sessionTemplates: 2 << 20, exporterTemplates: 8 << 20, allTemplates: 512 << 20,
	exporterHeld: 4 << 20, allHeld: 64 << 20,
	exporterOptions: 16 << 20, allOptions: 256 << 20,
}

// maxSingleUse is how many templates a session keeps where each serves one record.
const maxSingleUse = 256

// What each part takes, in bytes, rounded up.
const (
	sessionSize  = 1024
	templateSize = 896
	fieldSize    = 32
	heldSize     = 256
	factSize     = 160
)

func sizeOf(t *ipfix.Template) int { return templateSize + fieldSize*len(t.Fields()) }

// A pool counts the bytes that all exporters together have of one kind.
type pool struct{ used atomic.Int64 }

// take reports whether n more bytes are within limit, and counts them if so.
func (p *pool) take(n, limit int) bool {
	if p.used.Add(int64(n)) > int64(limit) && n > 0 {
		p.give(n)
		return false
	}
	return true
}

func (p *pool) give(n int) { p.used.Add(int64(-n)) }

// nearlyFull reports whether more than nine tenths of limit are in use.
func (p *pool) nearlyFull(limit int) bool { return p.used.Load() > int64(limit-limit/10) }
