package policy

import (
	"cmp"
	"slices"
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/alert"
	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/internal/evidence"
	"github.com/ioam-gateway/ioam-gateway/internal/state"
	"github.com/ioam-gateway/ioam-gateway/internal/tree"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
	"github.com/ioam-gateway/ioam-gateway/internal/wiring"
	"github.com/ioam-gateway/ioam-gateway/policy/internal/incident"
)

// settings apply to all policies.
type settings struct {
	nodeNames config.NodeNames
	// idleTimeout is how long an alert lasts after its row's last data, unless the policy has absent-for.
	idleTimeout time.Duration
	// maxAlerts caps the alerts of each policy.
	maxAlerts int
	incidents incident.Settings
}

// An engine implements wiring.Engine. It does no I/O except in Restore, and is not safe for concurrent use.
type engine struct {
	settings settings
	tree     *tree.Tree
	// policies is sorted by name. It holds the active policies, and the removed ones whose cleared alerts are still
	// in the tree.
	policies []*policy

	detector *incident.Detector
	// restoredEdits are the rows of the restored incidents, until the first outcome takes them.
	restoredEdits []tree.Edit
}

// NewEngine returns an engine with no policies. It is for the gateway's own use: other programs pass their policies
// to gateway.New.
func NewEngine(options wiring.EngineOptions) wiring.Engine {
	c := options.Config
	s := settings{nodeNames: c.NodeNames(), idleTimeout: c.IdleTimeout, maxAlerts: c.Limits.Rows}
	s.incidents = incident.Settings{
		Incidents:    c.Incidents,
		Window:       c.Window,
		IdleTimeout:  c.IdleTimeout,
		MaxBaselines: c.Limits.Rows,
		NodeNames:    s.nodeNames,
	}
	return newEngine(s, options.Tree)
}

func newEngine(s settings, t *tree.Tree) *engine {
	return &engine{settings: s, tree: t, detector: incident.New(s.incidents)}
}

// An evaluation collects the outcome of one call to the engine.
type evaluation struct {
	wiring.Outcome
	now time.Time
	// partial is true if the gateway ran for only a part of the window.
	partial bool
}

// newEvaluation strips the monotonic clock reading from now, so that times compare the same after they are stored.
func newEvaluation(now time.Time) *evaluation { return &evaluation{now: now.Round(0).UTC()} }

// SetPolicies replaces the active policies. An unchanged policy keeps its state. The alerts of a changed or removed
// policy are resolved.
func (e *engine) SetPolicies(definitions []wiring.PolicyDefinition, now time.Time) (wiring.Outcome, error) {
	rules := map[string]*rule{}
	for _, definition := range definitions {
		r, err := compile(definition.Policy)
		if err != nil {
			return wiring.Outcome{}, err
		}
		rules[definition.Name] = r
	}

	eval := newEvaluation(now)
	for _, p := range e.policies {
		switch r := rules[p.name]; {
		case r == nil:
			p.deactivate(reasonPolicyRemoved, eval)
		case r.config.Digest() != p.digest:
			p.deactivate(reasonPolicyChanged, eval)
		}
	}
	for _, definition := range definitions {
		p := e.ensurePolicy(definition.Name)
		p.status.readOnly = definition.ReadOnly
		if !p.active() {
			p.activate(rules[definition.Name], eval)
		}
	}
	return e.finish(eval, maxDeferredWrites), nil
}

// ensurePolicy returns the policy with a name, and adds an inactive one if there is none.
func (e *engine) ensurePolicy(name string) *policy {
	i, found := slices.BinarySearchFunc(e.policies, name, func(p *policy, name string) int {
		return cmp.Compare(p.name, name)
	})
	if !found {
		e.policies = slices.Insert(e.policies, i, &policy{engine: e, name: name, rows: map[string]*rowState{}})
	}
	return e.policies[i]
}

// SetNodeNames changes the names of nodes in later alerts and incidents.
func (e *engine) SetNodeNames(names config.NodeNames) {
	e.settings.nodeNames = names
	e.detector.SetNodeNames(names)
}

// Measure adds a closed window to the baselines, and returns its edits with the baselines' leaves.
func (e *engine) Measure(w *evidence.Window, edits []tree.Edit) []tree.Edit {
	return e.detector.Measure(w, edits)
}

// Evaluate diagnoses a closed window and evaluates all policies on it, given the window's changes to the tree.
func (e *engine) Evaluate(window tree.Commit) wiring.Outcome {
	return e.evaluate(window.Changes, newEvaluation(window.Time))
}

// EvaluatePartial is like Evaluate, for a window that a start or a stop of the gateway has cut short. Counters, counts
// and sums are too low in such a window, so they can only raise or escalate an alert whose condition is "above".
func (e *engine) EvaluatePartial(window tree.Commit) wiring.Outcome {
	eval := newEvaluation(window.Time)
	eval.partial = true
	return e.evaluate(window.Changes, eval)
}

func (e *engine) evaluate(changes []tree.Change, eval *evaluation) wiring.Outcome {
	eval.Outcome = e.detector.Diagnose() // first, so that an alert can name its incident

	byList := make([][]*policy, len(schema.Lists()))
	for _, p := range e.policies {
		if p.active() {
			i := p.rule.selection.List.Index
			byList[i] = append(byList[i], p)
		}
	}

	var filter prefilter
	for _, change := range changes {
		id := change.Identity()
		filter.reset()
		for _, p := range byList[id.List.Index] {
			switch {
			case !p.rule.selection.Contains(id):
			case filter.isHealthy(p, change):
				p.countHealthy(change)
			default:
				p.evaluateChange(change, eval)
			}
		}
	}
	for _, p := range e.policies {
		p.sweep(eval)
	}
	return e.finish(eval, maxDeferredWrites)
}

// SyncRows accounts for rows that were created or deleted between windows, such as the rows of a removed view. It
// evaluates no values.
func (e *engine) SyncRows(commit tree.Commit) wiring.Outcome {
	eval := newEvaluation(commit.Time)
	for _, p := range e.policies {
		for _, change := range commit.Changes {
			switch {
			case !p.selects(change.Identity()):
			case change.New == nil:
				p.removeRow(change.Old, eval)
			case change.Old == nil:
				p.addRow(change.New, eval.now)
			}
		}
	}
	return e.finish(eval, noDeferredWrites)
}

// ReplayWindow accounts for the rows of a window that an earlier run has evaluated. A hub calls it while it reads its
// stream again after a restart. The window lies in the past, so the deletion of a row resolves no current alert.
func (e *engine) ReplayWindow(window tree.Commit, now time.Time) wiring.Outcome {
	eval := newEvaluation(now)
	for _, p := range e.policies {
		for _, change := range window.Changes {
			if !p.selects(change.Identity()) {
				continue
			}
			if change.Old != nil {
				p.status.matchedRows-- // addRow counts an updated row again
			}
			if change.New != nil {
				p.addRow(change.New, eval.now)
			} else if s := p.rows[change.Old.Subject]; s != nil {
				s.row = nil
			}
		}
	}
	return e.finish(eval, noDeferredWrites)
}

// Flush returns every change that is not yet stored, for the last write before the gateway stops.
func (e *engine) Flush() []state.Change {
	return append(e.finish(new(evaluation), allDeferredWrites).Stored, e.detector.Flush()...)
}

// finish completes an evaluation's outcome with the tree edits and the writes to the store. The outcome includes every
// urgent write, and at most writeBudget deferred ones.
func (e *engine) finish(eval *evaluation, writeBudget int) wiring.Outcome {
	eval.Edits = slices.Insert(eval.Edits, 0, e.restoredEdits...)
	e.restoredEdits = nil
	for _, p := range e.policies {
		p.publishAlerts(eval)
		writeBudget -= p.saveDeferred(eval, writeBudget)
		p.countWindow()
		p.publishStatus(eval)
	}
	e.policies = slices.DeleteFunc(e.policies, func(p *policy) bool { return !p.active() && len(p.rows) == 0 })
	// Rows arrive in no fixed order, but the same input must give the same output.
	slices.SortStableFunc(eval.Transitions, func(a, b alert.Transition) int {
		return cmp.Or(cmp.Compare(a.Policy, b.Policy), cmp.Compare(a.Subject, b.Subject))
	})
	return eval.Outcome
}

// Idle reports whether no incident and no row state is waiting for time to pass. It ignores active policies on a
// top-level container such as /gateway, whose only row never expires.
func (e *engine) Idle() bool {
	return e.detector.Idle() && !slices.ContainsFunc(e.policies, func(p *policy) bool {
		return len(p.rows) > 0 && (!p.active() || len(p.rule.selection.List.Keys) > 0)
	})
}

// NeedsIdleRow reports whether a policy with absent-for needs a row to stay in the tree, although the row has had no
// data for the given time.
func (e *engine) NeedsIdleRow(id *schema.Identity, idle time.Duration) bool {
	return slices.ContainsFunc(e.policies, func(p *policy) bool {
		r := p.rule
		return p.active() && r.absentFor > 0 && r.selection.List == id.List && p.rows[id.Subject] != nil &&
			idle-r.absentFor <= r.forgetAfter
	})
}

// Firing returns a transition for each open incident and each firing alert, with its current values.
func (e *engine) Firing() []alert.Transition {
	transitions := e.detector.Firing()
	for _, p := range e.policies {
		for _, s := range p.rows {
			if s.firing() {
				transitions = append(transitions, p.transition(s))
			}
		}
	}
	return transitions
}
