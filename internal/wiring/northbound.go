package wiring

import (
	"context"
	"log/slog"
	"net/http"
	"net/netip"

	"github.com/ioam-gateway/ioam-gateway/internal/access"
	"github.com/ioam-gateway/ioam-gateway/internal/alert"
	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/internal/listeners"
	"github.com/ioam-gateway/ioam-gateway/internal/state"
	"github.com/ioam-gateway/ioam-gateway/internal/tree"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/candidate"
)

// NorthboundOptions are the arguments of northbound.Listen.
type NorthboundOptions struct {
	Config    *config.Config
	Listeners *listeners.Set
	Tree      *tree.Tree
	Users     *access.Users
	// Configurer applies gNMI Set.
	Configurer Configurer
	// Hub says that the tree is a fleet's.
	Hub bool
	// Ready answers /readyz. It must be safe for concurrent use.
	Ready func() bool
	// Profiles serves /debug/pprof/, unless it is nil.
	Profiles http.Handler
	Log      *slog.Logger
}

// A Configurer changes the configuration for gNMI Set.
type Configurer interface {
	// Configure calls edit on a candidate configuration. If edit succeeds and the result
	// is valid, Configure stores and applies it.
	Configure(edit func(*candidate.Candidate) error) error
}

// Servers are a gateway's gNMI and HTTP servers, with their sockets bound. Each Run method
// serves until its context ends.
type Servers interface {
	RunGNMI(ctx context.Context) error
	RunHTTP(ctx context.Context) error
	GNMIAddr() netip.AddrPort
	HTTPAddr() netip.AddrPort
}

// DispatcherOptions are the arguments of northbound.NewDispatcher.
type DispatcherOptions struct {
	// Journal stores the queues.
	Journal *state.Journal
	// Firing returns the alerts that fire, all of whose transitions have been dispatched.
	Firing func() []alert.Transition
	Log    *slog.Logger
}

// A Dispatcher queues alert transitions, and delivers them to receivers. It is safe for
// concurrent use.
type Dispatcher interface {
	// Restore loads what an earlier run did not deliver. Call it before SetReceivers.
	Restore(*state.Store) error
	// SetReceivers replaces the receivers.
	SetReceivers([]config.Receiver) error
	// Dispatch queues transitions, and stores them in one write with the changes of state
	// that caused them.
	Dispatch(transitions []alert.Transition, cause []state.Change)
	// Edits returns the edits that bring /receivers up to date.
	Edits() []tree.Edit
	// Run delivers until ctx ends, and then for a short while what is still queued.
	Run(ctx context.Context) error
}
