package pipeline

import (
	"slices"
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/internal/tree"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
	"github.com/ioam-gateway/ioam-gateway/internal/wiring"
)

// SetReceiversAndNames applies a configuration's receivers, and its names of exporters,
// nodes and parameters.
func (p *Pipeline) SetReceiversAndNames(c *config.Config) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	if err := p.dispatcher.SetReceivers(c.Receivers); err != nil {
		return err
	}
	p.Windows.SetNames(c)
	p.engine.SetNodeNames(c.NodeNames())
	return nil
}

// SetPoliciesAndViews replaces the policies and the views, and publishes them in one commit.
func (p *Pipeline) SetPoliciesAndViews(policies []wiring.PolicyDefinition, views []config.View, now time.Time) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.latest.After(now) {
		now = p.latest
	}
	outcome, err := p.engine.SetPolicies(policies, now)
	if err != nil {
		return err
	}
	outcome.Edits = inPlace(slices.Concat(outcome.Edits, p.Windows.SetViews(views, now), p.dispatcher.Edits()))
	commit := p.commitOutcome(now, outcome)
	// A view that was removed takes its rows with it, which ends their alerts.
	p.commitOutcome(now, p.engine.SyncRows(commit))
	return nil
}

// inPlace drops the deletion of a configured entry that a later edit makes anew, so
// that subscribers see a changed policy or view as an update.
func inPlace(edits []tree.Edit) []tree.Edit {
	type name struct {
		list    *schema.List
		subject string
	}
	remade := map[name]bool{}
	for _, e := range edits {
		if len(e.List.Keys) > 0 && e.List.Keys[len(e.List.Keys)-1].Config {
			remade[name{e.List, e.Subject}] = e.Value != nil
		}
	}
	return slices.DeleteFunc(edits, func(e tree.Edit) bool { return e.Value == nil && remade[name{e.List, e.Subject}] })
}
