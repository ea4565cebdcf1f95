package wiring

import (
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/alert"
	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/internal/evidence"
	"github.com/ioam-gateway/ioam-gateway/internal/state"
	"github.com/ioam-gateway/ioam-gateway/internal/tree"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
)

// EngineOptions are the arguments of policy.NewEngine.
type EngineOptions struct {
	Config *config.Config
	// Tree is where the engine reads rows. It does not write to it.
	Tree *tree.Tree
}

// An Engine finds incidents and evaluates policies in each window. It does no I/O but for
// Restore, and is not safe for concurrent use.
type Engine interface {
	// Restore loads what an earlier run stored. Call it before SetPolicies.
	Restore(store *state.Store, now time.Time) error
	// SetPolicies replaces the policies. One that is unchanged keeps its state.
	SetPolicies(policies []PolicyDefinition, now time.Time) (Outcome, error)
	// SetNodeNames changes the names of nodes in later alerts.
	SetNodeNames(config.NodeNames)

	// Measure learns from a closed window, whose edits are not yet committed. It returns them
	// with the baselines added. Call it before Evaluate, EvaluatePartial or ReplayWindow.
	Measure(w *evidence.Window, edits []tree.Edit) []tree.Edit
	// Evaluate evaluates a closed window, given what it changed in the tree.
	Evaluate(window tree.Commit) Outcome
	// EvaluatePartial is Evaluate for a window that a start or a stop has cut short.
	EvaluatePartial(window tree.Commit) Outcome
	// ReplayWindow tracks the rows of a window that an earlier run has evaluated.
	ReplayWindow(window tree.Commit, now time.Time) Outcome
	// SyncRows tracks rows that were created or deleted between windows.
	SyncRows(tree.Commit) Outcome
	// Flush returns every change that is not yet stored, for a last write.
	Flush() []state.Change

	// NeedsIdleRow reports whether a policy with absent-for needs an idle row to stay.
	NeedsIdleRow(id *schema.Identity, idle time.Duration) bool
	// Idle reports whether empty windows would change nothing.
	Idle() bool
	// Firing returns the latest transition of each firing alert and open incident.
	Firing() []alert.Transition
}

// An Outcome is what the caller must store, publish and announce, in that order.
type Outcome struct {
	Stored      []state.Change
	Edits       []tree.Edit
	Transitions []alert.Transition
}

// A PolicyDefinition is a policy, and whether the configuration file has it.
type PolicyDefinition struct {
	config.Policy
	ReadOnly bool
}
