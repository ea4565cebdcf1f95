package wiring

import (
	"context"
	"io"
	"log/slog"
	"net/netip"
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/internal/listeners"
	"github.com/ioam-gateway/ioam-gateway/internal/state"
)

// SouthboundOptions are the arguments of southbound.Open.
type SouthboundOptions struct {
	Config    *config.Config
	Listeners *listeners.Set
	// Store keeps templates and options data across restarts. It may be nil.
	Store  *state.Store
	Health *Health
	Log    *slog.Logger
}

// Buffers hold input that waits for more: postcards for those of other nodes, and data
// sets for their templates.
type Buffers interface {
	// Tick releases what has waited too long at now. Call it before closing each window.
	Tick(now time.Time)
	// Flush releases everything, because no more input will come.
	Flush()
}

// Sources are a gateway's inputs, with their sockets bound.
type Sources interface {
	Buffers
	// Run runs every source until ctx ends or one fails, and then stores their templates.
	Run(ctx context.Context) error
	// IPFIXAddr returns the address that was bound for IPFIX over UDP and TCP.
	IPFIXAddr() netip.AddrPort
}

// CaptureOptions are the arguments of southbound.NewCaptureReader.
type CaptureOptions struct {
	Config *config.Config
	Log    *slog.Logger
}

// A CaptureReader feeds capture files to a model. Its Buffers must not be used before
// the first item has been read.
type CaptureReader interface {
	Buffers
	// Read feeds one file. It calls advance with the time of each item before it feeds
	// the item. Times are the file's, and may go back.
	Read(file io.Reader, advance func(time.Time)) error
}

// DecodeOptions are the arguments of southbound.Decode.
type DecodeOptions struct {
	Config *config.Config
	// Files are read as one capture, in order. "-" is Stdin.
	Files []string
	// Summary prints totals in place of records, and Indent spreads them over lines.
	Summary, Indent bool
	// Progress shows on Stderr, a terminal, how far the reading is.
	Progress bool

	Stdin          io.Reader
	Stdout, Stderr io.Writer
}
