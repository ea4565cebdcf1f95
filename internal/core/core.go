// Package core joins the model, the tree, the policies and the receivers. It is what
// a gateway, a hub and a replay have in common: it has no sockets, and no clock but
// the window ends that it is given.
package core

import (
	"context"
	"log/slog"
	"sync"
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/alert"
	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/internal/model"
	"github.com/ioam-gateway/ioam-gateway/internal/northbound/notify"
	"github.com/ioam-gateway/ioam-gateway/internal/policy"
	"github.com/ioam-gateway/ioam-gateway/internal/state"
	"github.com/ioam-gateway/ioam-gateway/internal/tree"
)

// maxLogged is how many of one window's transitions get a line of their own.
const maxLogged = 100

// A Core is safe for concurrent use.
type Core struct {
	Model *model.Model
	Tree  *tree.Tree

	log        *slog.Logger
	store      *state.Store
	dispatcher *notify.Dispatcher

	// configuring is taken before mu, and guards what is configured. A Set that waits
	// for its disk thus holds up no window.
	configuring sync.Mutex
	file        *config.Config
	set         document
	inForce     document
	revision    uint64 // of set, where hubs share it
	shared      []byte // the text of that revision
	save        func(document []byte, revision uint64) (uint64, error)

	mu       sync.Mutex
	engine   *policy.Engine
	branches []func(end time.Time) []tree.Edit
	latest   time.Time // of any commit
	// underWay says that the first window, which began before the core did, is over.
	underWay bool
}

// New returns a core whose first window opens at now, with what store holds. store
// may be nil.
func New(file *config.Config, version string, store *state.Store, log *slog.Logger, now time.Time) (*Core, error) {
	settings := file.Model(version)
	c := &Core{Model: model.New(settings, now), Tree: tree.New(), log: log, file: file}
	c.engine = policy.New(policy.Settings{Names: settings.Nodes, IdleTimeout: file.IdleTimeout, MaxAlerts: file.Limits.Rows}, c.Tree)
	c.Model.SetRetention(c.engine.NeedsIdleRow)
	c.dispatcher = notify.NewDispatcher(state.NewJournal(store, c.reportStorage), c.firing, log)
	c.store, c.save = store, c.saveLocally

	for _, step := range []func() error{
		func() error {
			return store.Read(bucket, func(_ string, text []byte) error { return c.set.parse(text) })
		},
		func() error { return c.engine.Restore(store, now) },
		func() error { return c.dispatcher.Restore(store) },
		func() error { return c.dispatcher.SetReceivers(file.Receivers) },
		func() error { return c.enact(now) },
	} {
		if err := step(); err != nil {
			return nil, err
		}
	}
	c.conclude(now, c.engine.SyncRows(c.Tree.Commit(now, c.Model.CloseWindow(now))))
	return c, nil
}

// Run delivers notifications until ctx ends.
func (c *Core) Run(ctx context.Context) error { return c.dispatcher.Run(ctx) }

// AddSubtree has a branch of the tree that the core does not know brought up to date with
// each window. Call it before the first closes.
func (c *Core) AddSubtree(edits func(end time.Time) []tree.Edit) {
	c.branches = append(c.branches, edits)
}

// CloseWindow publishes the open window, judges it and announces the outcome, with which
// it stores any further changes.
func (c *Core) CloseWindow(end time.Time, stored ...state.Change) []alert.Transition {
	return c.closeWindow(end, false, stored)
}

// CloseLastWindow is CloseWindow for a window that the end of the input cuts short.
func (c *Core) CloseLastWindow(end time.Time) []alert.Transition {
	return c.closeWindow(end, true, nil)
}

// ReplayWindow only publishes the open window, which an earlier run has judged.
func (c *Core) ReplayWindow(end time.Time) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.underWay = true
	c.conclude(end, c.engine.ReplayWindow(c.publish(end), c.latest))
}

func (c *Core) publish(end time.Time) tree.Commit {
	edits := append(c.Model.CloseWindow(end), c.dispatcher.Edits()...)
	for _, branch := range c.branches {
		edits = append(edits, branch(end)...)
	}
	return c.Tree.Commit(end, edits)
}

func (c *Core) closeWindow(end time.Time, last bool, stored []state.Change) []alert.Transition {
	c.mu.Lock()
	defer c.mu.Unlock()
	defer c.Tree.Hold()() // alerts go out before subscribers start on the window
	window := c.publish(end)
	evaluate := c.engine.Evaluate
	if last || !c.underWay {
		evaluate, c.underWay = c.engine.EvaluatePartial, true
	}
	result := evaluate(window)
	result.Stored = append(result.Stored, stored...)
	c.conclude(end, result)
	return result.Transitions
}

// conclude stores an outcome before anyone can learn of it.
func (c *Core) conclude(at time.Time, result policy.Result) tree.Commit {
	c.dispatcher.Dispatch(result.Transitions, result.Stored)
	commit := c.Tree.Commit(at, result.Edits)
	if at.After(c.latest) {
		c.latest = at
	}
	for _, t := range result.Transitions[:min(len(result.Transitions), maxLogged)] {
		level := slog.LevelWarn
		if t.Status == alert.Resolved {
			level = slog.LevelInfo
		}
		c.log.Log(context.Background(), level, "alert "+string(t.Status), "policy", t.Policy, "severity", t.Severity, "text", t.Text)
	}
	if more := len(result.Transitions) - maxLogged; more > 0 {
		c.log.Warn("more alerts changed than the log takes at once; see /alerts", "count", more)
	}
	return commit
}

// Flush stores what could wait, before a shutdown.
func (c *Core) Flush() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.dispatcher.Dispatch(nil, c.engine.Flush())
}

// Idle reports whether empty windows would change nothing.
func (c *Core) Idle() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.Model.Empty() && c.engine.Idle()
}

func (c *Core) firing() []alert.Transition {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.engine.Firing()
}

func (c *Core) reportStorage(err error) {
	health := &c.Model.Health
	if err == nil {
		health.StorageError.Store(nil)
		c.log.Info("the state folder can be written again, and is up to date")
		return
	}
	health.StorageFailures.Add(1)
	if health.StorageError.Swap(new(err.Error())) == nil {
		c.log.Error("cannot write to the state folder; alerts go on from memory, and would not outlast a restart", "error", err)
	}
}
