// Package pipeline processes each window as it closes: it commits the model's rows to the
// tree, evaluates the policies, and dispatches alerts to the receivers.
//
// A gateway, a hub and a replay each have one pipeline. It has no listeners and no clock: its
// caller decides when a window ends.
package pipeline

import (
	"context"
	"log/slog"
	"sync"
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/alert"
	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/internal/evidence"
	"github.com/ioam-gateway/ioam-gateway/internal/state"
	"github.com/ioam-gateway/ioam-gateway/internal/tree"
	"github.com/ioam-gateway/ioam-gateway/internal/wiring"
	"github.com/ioam-gateway/ioam-gateway/model"
	"github.com/ioam-gateway/ioam-gateway/policy"
)

// Options are the arguments of New.
type Options struct {
	Config  *config.Config
	Version string
	// Start is when the first window opens.
	Start time.Time
	// Store keeps alerts and notifications across restarts. It may be nil.
	Store         *state.Store
	NewDispatcher func(wiring.DispatcherOptions) wiring.Dispatcher
	Log           *slog.Logger
}

// A Pipeline connects a model, a tree, a policy engine and a dispatcher. It is safe
// for concurrent use.
type Pipeline struct {
	// Model and Windows are the two sides of one model: sources record into Model, and Windows
	// closes its windows.
	Model   *model.Model
	Windows wiring.Windows
	Health  *wiring.Health
	Tree    *tree.Tree

	log        *slog.Logger
	dispatcher wiring.Dispatcher

	mu       sync.Mutex
	engine   wiring.Engine
	subtrees []func(end time.Time) []tree.Edit
	// evidenceHook may be nil.
	evidenceHook func(*evidence.Window)
	// lastCommit is the latest time at which an outcome was committed.
	lastCommit time.Time
	// firstWindowClosed is false during the first window, which is partial because it began
	// before the pipeline started.
	firstWindowClosed bool
}

// New returns a pipeline with the alerts and notifications restored from the store. Call
// SetPoliciesAndViews before the first CloseWindow.
func New(o Options) (*Pipeline, error) {
	p := &Pipeline{Health: new(wiring.Health), Tree: tree.New(), log: o.Log}
	p.Model, p.Windows = model.New(wiring.ModelOptions{
		Config:  o.Config,
		Version: o.Version,
		Start:   o.Start,
		Health:  p.Health,
	})
	p.engine = policy.NewEngine(wiring.EngineOptions{Config: o.Config, Tree: p.Tree})
	p.Windows.SetRetention(p.engine.NeedsIdleRow)
	p.dispatcher = o.NewDispatcher(wiring.DispatcherOptions{
		Journal: state.NewJournal(o.Store, p.recordStorageResult),
		Firing:  p.firingAlerts,
		Log:     o.Log,
	})
	if err := p.engine.Restore(o.Store, o.Start); err != nil {
		return nil, err
	}
	if err := p.dispatcher.Restore(o.Store); err != nil {
		return nil, err
	}
	if err := p.dispatcher.SetReceivers(o.Config.Receivers); err != nil {
		return nil, err
	}
	// Commit an empty window, so that /gateway exists from the start.
	p.Tree.Commit(o.Start, p.Windows.CloseWindow(o.Start))
	return p, nil
}

// Run delivers notifications until ctx ends.
func (p *Pipeline) Run(ctx context.Context) error { return p.dispatcher.Run(ctx) }

// AddSubtree registers a function that returns extra tree edits, such as those of /fleet, at
// each window's close. Call it before the first CloseWindow.
func (p *Pipeline) AddSubtree(edits func(end time.Time) []tree.Edit) {
	p.subtrees = append(p.subtrees, edits)
}

// SetEvidenceHook registers a function that sees each window's evidence before the engine does,
// and may change it. Call it before the first CloseWindow.
func (p *Pipeline) SetEvidenceHook(hook func(*evidence.Window)) { p.evidenceHook = hook }

// CloseWindow commits the open window to the tree, evaluates the policies, and dispatches and
// returns the alert transitions. The caller's changes are stored in the same write as the
// alerts' state.
func (p *Pipeline) CloseWindow(end time.Time, changes ...state.Change) []alert.Transition {
	p.mu.Lock()
	defer p.mu.Unlock()
	if !p.firstWindowClosed {
		return p.closeWindow(end, p.engine.EvaluatePartial, changes)
	}
	return p.closeWindow(end, p.engine.Evaluate, changes)
}

// CloseLastWindow is like CloseWindow, for a window that the end of the input has cut short.
func (p *Pipeline) CloseLastWindow(end time.Time) []alert.Transition {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.closeWindow(end, p.engine.EvaluatePartial, nil)
}

// ReplayWindow commits the open window to the tree without evaluating it, because an earlier
// run already has.
func (p *Pipeline) ReplayWindow(end time.Time) {
	p.mu.Lock()
	defer p.mu.Unlock()
	window := p.commitWindow(end)
	p.commitOutcome(end, p.engine.ReplayWindow(window, p.lastCommit))
}

// closeWindow commits and evaluates the open window. The caller holds p.mu.
func (p *Pipeline) closeWindow(
	end time.Time, evaluate func(tree.Commit) wiring.Outcome, changes []state.Change,
) []alert.Transition {
	// Keep the window from subscribers until its alerts are dispatched, which is more urgent.
	release := p.Tree.Hold()
	defer release()
	outcome := evaluate(p.commitWindow(end))
	outcome.Stored = append(outcome.Stored, changes...)
	p.commitOutcome(end, outcome)
	return outcome.Transitions
}

// commitWindow closes the model's open window, and commits it to the tree together with the
// receivers' state and the added subtrees. The caller holds p.mu.
func (p *Pipeline) commitWindow(end time.Time) tree.Commit {
	p.firstWindowClosed = true
	edits := p.Windows.CloseWindow(end)
	window := p.Windows.TakeEvidence()
	if p.evidenceHook != nil {
		p.evidenceHook(window)
	}
	edits = p.engine.Measure(window, edits)
	edits = append(edits, p.dispatcher.Edits()...)
	for _, subtreeEdits := range p.subtrees {
		edits = append(edits, subtreeEdits(end)...)
	}
	return p.Tree.Commit(end, edits)
}

// commitOutcome stores and dispatches an outcome, and only then commits it to the tree and logs
// it, so that nobody sees an alert before it is stored. The caller holds p.mu.
func (p *Pipeline) commitOutcome(at time.Time, outcome wiring.Outcome) tree.Commit {
	p.dispatcher.Dispatch(outcome.Transitions, outcome.Stored)
	commit := p.Tree.Commit(at, outcome.Edits)
	if at.After(p.lastCommit) {
		p.lastCommit = at
	}
	p.logTransitions(outcome.Transitions)
	return commit
}

// maxLoggedTransitions caps the log lines for the transitions of one window.
const maxLoggedTransitions = 100

var incidentMessages = map[alert.Status]string{alert.Firing: "incident opened", alert.Resolved: "incident closed"}

func (p *Pipeline) logTransitions(transitions []alert.Transition) {
	for _, t := range transitions[:min(len(transitions), maxLoggedTransitions)] {
		level := slog.LevelWarn
		if t.Status == alert.Resolved {
			level = slog.LevelInfo
		}
		switch {
		case t.Cause != "":
			p.log.Log(context.Background(), level, incidentMessages[t.Status],
				"id", t.Subject, "cause", t.Cause, "text", t.Text)
		case t.Audience != alert.IncidentReceivers: // else it repeats a transition that was logged
			p.log.Log(context.Background(), level, "alert "+string(t.Status),
				"policy", t.Policy, "severity", t.Severity, "text", t.Text)
		}
	}
	if omitted := len(transitions) - maxLoggedTransitions; omitted > 0 {
		p.log.Warn("more alerts changed than the log takes at once; see /alerts", "count", omitted)
	}
}

// Flush stores the changes that the policy engine has deferred. Call it before a shutdown.
func (p *Pipeline) Flush() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.dispatcher.Dispatch(nil, p.engine.Flush())
}

// Idle reports whether closing empty windows would change nothing.
func (p *Pipeline) Idle() bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.Windows.Empty() && p.engine.Idle()
}

// firingAlerts returns the latest transition of each firing alert.
func (p *Pipeline) firingAlerts() []alert.Transition {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.engine.Firing()
}

// recordStorageResult updates Health after a failed write to the state store or, if err is nil,
// after the store has recovered. It logs only the first of consecutive failures.
func (p *Pipeline) recordStorageResult(err error) {
	if err == nil {
		p.Health.StorageError.Store(nil)
		p.log.Info("the state folder can be written again, and is up to date")
		return
	}
	p.Health.StorageFailures.Add(1)
	previous := p.Health.StorageError.Swap(new(err.Error()))
	if previous == nil {
		p.log.Error("cannot write to the state folder; alerts go on from memory, and would not outlast a restart",
			"error", err)
	}
}
