// Package policy raises and clears alerts by thresholds on the published tree.
package policy

import (
	"cmp"
	"slices"
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/alert"
	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/internal/state"
	"github.com/ioam-gateway/ioam-gateway/internal/tree"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
	"github.com/ioam-gateway/ioam-gateway/internal/wiring"
)

// settings are what all policies share.
type settings struct {
	Names config.NodeNames
	// IdleTimeout is how long an alert outlasts its data.
	IdleTimeout time.Duration
	// MaxAlerts caps the alerts of each policy.
	MaxAlerts int
}

// An engine judges each window. It does no I/O, and is not safe for concurrent use.
type engine struct {
	settings settings
	tree     *tree.Tree
	// policies has those in force, and those that are gone but whose cleared alerts
	// are still in the tree.
	policies []*policy
}

// NewEngine returns an engine with no policies. It is for the gateway's own use: other
// programs give their policies to gateway.New.
func NewEngine(options wiring.EngineOptions) wiring.Engine {
	c := options.Config
	return newEngine(settings{Names: c.NodeNames(), IdleTimeout: c.IdleTimeout, MaxAlerts: c.Limits.Rows}, options.Tree)
}

func newEngine(settings settings, t *tree.Tree) *engine {
	return &engine{settings: settings, tree: t}
}

// SetPolicies puts these policies in force. One that is unchanged keeps its state;
// the alerts of the others end.
func (e *engine) SetPolicies(definitions []wiring.PolicyDefinition, now time.Time) (wiring.Outcome, error) {
	rules := map[string]*rule{}
	for _, d := range definitions {
		r, err := compile(d.Policy)
		if err != nil {
			return wiring.Outcome{}, err
		}
		rules[d.Name] = r
	}
	round := e.begin(now)
	for _, p := range e.policies {
		if r := rules[p.name]; r == nil {
			p.retire("the policy was removed", round)
		} else if r.Digest() != p.digest {
			p.retire("the policy was changed", round)
		}
	}
	for _, d := range definitions {
		e.policy(d.Name).enact(rules[d.Name], d.ReadOnly, round)
	}
	return e.finish(round, maxLazyWrites), nil
}

// policy finds or adds the policy with a name.
func (e *engine) policy(name string) *policy {
	i, found := slices.BinarySearchFunc(e.policies, name, func(p *policy, name string) int { return cmp.Compare(p.name, name) })
	if !found {
		e.policies = slices.Insert(e.policies, i, &policy{engine: e, name: name, watches: map[string]*watch{}})
	}
	return e.policies[i]
}

// A round gathers the outcome of one moment.
type round struct {
	wiring.Outcome
	now time.Time
	// partial says that the gateway saw only a part of the window.
	partial bool
}

func (e *engine) begin(now time.Time) *round { return &round{now: now.Round(0).UTC()} }

// Evaluate judges a closed window, given what it changed in the tree.
func (e *engine) Evaluate(window tree.Commit) wiring.Outcome { return e.evaluate(window, false) }

// EvaluatePartial is Evaluate for a window that a start or a stop has cut short. What
// adds up over a window is then too low, so it can only make an alert worse, and only
// if the condition is above.
func (e *engine) EvaluatePartial(window tree.Commit) wiring.Outcome { return e.evaluate(window, true) }

func (e *engine) evaluate(window tree.Commit, partial bool) wiring.Outcome {
	round := e.begin(window.Time)
	round.partial = partial
	byList := make([][]*policy, len(schema.Lists()))
	for _, p := range e.policies {
		if p.rule != nil {
			i := p.rule.selection.List.Index
			byList[i] = append(byList[i], p)
		}
	}
	var s screen
	for _, c := range window.Changes {
		id := c.Identity()
		s.read = 0
		for _, p := range byList[id.List.Index] {
			if p.rule.selection.Contains(id) && !s.passes(p, c) {
				p.observe(c, round)
			}
		}
	}
	for _, p := range e.policies {
		p.sweep(round)
	}
	return e.finish(round, maxLazyWrites)
}

// SyncRows takes rows that were created or deleted between windows, as those of a view
// that is removed. It judges nothing.
func (e *engine) SyncRows(commit tree.Commit) wiring.Outcome {
	round := e.begin(commit.Time)
	for _, p := range e.policies {
		for _, c := range commit.Changes {
			switch {
			case p.rule == nil || !p.rule.selection.Contains(c.Identity()):
			case c.New == nil:
				p.observe(c, round)
			case c.Old == nil:
				p.adopt(c.New, round.now)
			}
		}
	}
	return e.finish(round, 0)
}

// ReplayWindow takes a window that an earlier run has judged, as a hub reads its stream again.
// Its rows are history: that one is gone says nothing of an alert that fires now.
func (e *engine) ReplayWindow(window tree.Commit, now time.Time) wiring.Outcome {
	round := e.begin(now)
	for _, p := range e.policies {
		for _, c := range window.Changes {
			if p.rule == nil || !p.rule.selection.Contains(c.Identity()) {
				continue
			}
			if c.Old != nil {
				p.status.matched--
			}
			if c.New != nil {
				p.adopt(c.New, round.now)
			} else if w := p.watches[c.Old.Subject]; w != nil {
				w.row = nil
			}
		}
	}
	return e.finish(round, 0)
}

// SetNodeNames changes the names of nodes for later alerts.
func (e *engine) SetNodeNames(names config.NodeNames) { e.settings.Names = names }

// Idle reports whether no alert, and no watch on a measured row, is waiting for time
// to pass.
func (e *engine) Idle() bool {
	return !slices.ContainsFunc(e.policies, func(p *policy) bool {
		return len(p.watches) > 0 && (p.rule == nil || len(p.rule.selection.List.Keys) > 0)
	})
}

// Flush returns all that has changed and is not yet stored, for a last write.
func (e *engine) Flush() []state.Change {
	return e.finish(new(round), -1).Stored
}

// finish publishes and stores what the round has changed, and up to lazy watches
// (all, if it is negative) whose changes could wait.
func (e *engine) finish(round *round, lazy int) wiring.Outcome {
	for _, p := range e.policies {
		lazy = p.finish(round, lazy)
	}
	e.policies = slices.DeleteFunc(e.policies, func(p *policy) bool { return p.rule == nil && len(p.watches) == 0 })
	// Rows come in no order, but the same input must give the same output.
	slices.SortStableFunc(round.Transitions, func(a, b alert.Transition) int {
		return cmp.Or(cmp.Compare(a.Policy, b.Policy), cmp.Compare(a.Subject, b.Subject))
	})
	return round.Outcome
}

// NeedsIdleRow reports whether a policy with absent-for needs a silent row to stay.
func (e *engine) NeedsIdleRow(id *schema.Identity, silence time.Duration) bool {
	return slices.ContainsFunc(e.policies, func(p *policy) bool {
		r := p.rule
		return r != nil && r.absentFor > 0 && r.selection.List == id.List && p.watches[id.Subject] != nil &&
			silence-r.absentFor <= r.forgetAfter
	})
}

// Firing returns each firing alert as its latest transition would have it.
func (e *engine) Firing() (all []alert.Transition) {
	for _, p := range e.policies {
		for _, w := range p.watches {
			if w.firing() {
				all = append(all, p.transition(w))
			}
		}
	}
	return all
}
