package wiring

import (
	"sync/atomic"
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/internal/evidence"
	"github.com/ioam-gateway/ioam-gateway/internal/tree"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
)

// ModelOptions are the arguments of model.New.
type ModelOptions struct {
	Config *config.Config
	// Version is published in /gateway/state.
	Version string
	// Start is when the first window opens.
	Start  time.Time
	Health *Health
}

// Windows is the side of a model that closes windows and takes changes of configuration.
// It is safe for concurrent use, except where a method says otherwise.
type Windows interface {
	// CloseWindow ends the open window and starts the next. It returns the edits that
	// bring the tree up to date: rows that had samples, and rows that expired.
	CloseWindow(end time.Time) []tree.Edit
	// TakeEvidence returns what the window that closed last says about the network. Call it at
	// most once after each CloseWindow.
	TakeEvidence() *evidence.Window
	// Empty reports whether the last window left no measured rows.
	Empty() bool

	// SetNames applies a configuration's names of exporters, nodes and parameters.
	SetNames(*config.Config)
	// SetViews replaces the views, and returns the edits that bring the tree up to date.
	SetViews(views []config.View, now time.Time) []tree.Edit
	// Views returns the current views.
	Views() []config.View

	// SetRetention registers a function that can exempt an idle row from expiry. Call it
	// before the first CloseWindow.
	SetRetention(needed func(id *schema.Identity, idle time.Duration) bool)
	// SetPublisher registers the publisher of a fleet's gateway. Call it before the first
	// CloseWindow that has rows.
	SetPublisher(RowPublisher)
	// Merge adds a gateway's rows to a hub's model. end is that of their window, which is
	// the open window or an earlier one. It returns how many rows it merged, and how many
	// it skipped because the model lacks their table.
	Merge(end time.Time, rows EncodedRows) (merged, skipped int, err error)
}

// Health holds the counters of /gateway/state that belong to no exporter. Any
// goroutine may add to them.
type Health struct {
	SocketDrops, RefusedMessages, RefusedConnections, StorageFailures atomic.Uint64
	StorageError                                                      atomic.Pointer[string]
}
