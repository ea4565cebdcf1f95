// Package pipeline takes each window from the model through the tree and the policies to
// the receivers. A gateway, a hub and a replay each have one. It has no sockets, and no
// clock but the window ends that it is given.
package pipeline

import (
	"context"
	"log/slog"
	"sync"
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/alert"
	"github.com/ioam-gateway/ioam-gateway/internal/config"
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

// A Pipeline is safe for concurrent use.
type Pipeline struct {
	Model   *model.Model
	Windows wiring.Windows
	Health  *wiring.Health
	Tree    *tree.Tree

	log        *slog.Logger
	dispatcher wiring.Dispatcher

	mu       sync.Mutex
	engine   wiring.Engine
	subtrees []func(end time.Time) []tree.Edit
	latest   time.Time // of any commit
	// underWay says that the first window, which began before the pipeline did, is over.
	underWay bool
}

// New returns a pipeline with the alerts and notifications that the store holds. Call
// SetPoliciesAndViews before the first CloseWindow.
func New(o Options) (*Pipeline, error) {
	p := &Pipeline{Health: new(wiring.Health), Tree: tree.New(), log: o.Log}
	p.Model, p.Windows = model.New(wiring.ModelOptions{Config: o.Config, Version: o.Version, Start: o.Start, Health: p.Health})
	p.engine = policy.NewEngine(wiring.EngineOptions{Config: o.Config, Tree: p.Tree})
	p.Windows.SetRetention(p.engine.NeedsIdleRow)
	p.dispatcher = o.NewDispatcher(wiring.DispatcherOptions{
		Journal: state.NewJournal(o.Store, p.reportStorage),
		Firing:  p.firing,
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
	// An empty window publishes /gateway.
	p.Tree.Commit(o.Start, p.Windows.CloseWindow(o.Start))
	return p, nil
}

// maxLogged is how many of one window's transitions get a line of their own.
const maxLogged = 100

// Run delivers notifications until ctx ends.
func (p *Pipeline) Run(ctx context.Context) error { return p.dispatcher.Run(ctx) }

// AddSubtree has a branch of the tree that the core does not know brought up to date with
// each window. Call it before the first closes.
func (p *Pipeline) AddSubtree(edits func(end time.Time) []tree.Edit) {
	p.subtrees = append(p.subtrees, edits)
}

// CloseWindow publishes the open window, judges it and announces the outcome, with which
// it stores any further changes.
func (p *Pipeline) CloseWindow(end time.Time, stored ...state.Change) []alert.Transition {
	return p.closeWindow(end, false, stored)
}

// CloseLastWindow is CloseWindow for a window that the end of the input cuts short.
func (p *Pipeline) CloseLastWindow(end time.Time) []alert.Transition {
	return p.closeWindow(end, true, nil)
}

// ReplayWindow only publishes the open window, which an earlier run has judged.
func (p *Pipeline) ReplayWindow(end time.Time) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.underWay = true
	p.commitOutcome(end, p.engine.ReplayWindow(p.publish(end), p.latest))
}

func (p *Pipeline) publish(end time.Time) tree.Commit {
	edits := append(p.Windows.CloseWindow(end), p.dispatcher.Edits()...)
	for _, subtree := range p.subtrees {
		edits = append(edits, subtree(end)...)
	}
	return p.Tree.Commit(end, edits)
}

func (p *Pipeline) closeWindow(end time.Time, last bool, stored []state.Change) []alert.Transition {
	p.mu.Lock()
	defer p.mu.Unlock()
	defer p.Tree.Hold()() // alerts go out before subscribers start on the window
	window := p.publish(end)
	evaluate := p.engine.Evaluate
	if last || !p.underWay {
		evaluate, p.underWay = p.engine.EvaluatePartial, true
	}
	result := evaluate(window)
	result.Stored = append(result.Stored, stored...)
	p.commitOutcome(end, result)
	return result.Transitions
}

// commitOutcome stores an outcome before anyone can learn of it.
func (p *Pipeline) commitOutcome(at time.Time, result wiring.Outcome) tree.Commit {
	p.dispatcher.Dispatch(result.Transitions, result.Stored)
	commit := p.Tree.Commit(at, result.Edits)
	if at.After(p.latest) {
		p.latest = at
	}
	for _, t := range result.Transitions[:min(len(result.Transitions), maxLogged)] {
		level := slog.LevelWarn
		if t.Status == alert.Resolved {
			level = slog.LevelInfo
		}
		p.log.Log(context.Background(), level, "alert "+string(t.Status), "policy", t.Policy, "severity", t.Severity, "text", t.Text)
	}
	if more := len(result.Transitions) - maxLogged; more > 0 {
		p.log.Warn("more alerts changed than the log takes at once; see /alerts", "count", more)
	}
	return commit
}

// Flush stores what could wait, before a shutdown.
func (p *Pipeline) Flush() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.dispatcher.Dispatch(nil, p.engine.Flush())
}

// Idle reports whether empty windows would change nothing.
func (p *Pipeline) Idle() bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.Windows.Empty() && p.engine.Idle()
}

func (p *Pipeline) firing() []alert.Transition {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.engine.Firing()
}

func (p *Pipeline) reportStorage(err error) {
	health := p.Health
	if err == nil {
		health.StorageError.Store(nil)
		p.log.Info("the state folder can be written again, and is up to date")
		return
	}
	health.StorageFailures.Add(1)
	if health.StorageError.Swap(new(err.Error())) == nil {
		p.log.Error("cannot write to the state folder; alerts go on from memory, and would not outlast a restart", "error", err)
	}
}
