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
	if p.lastCommit.After(now) { // timestamps in the tree must not fall
		now = p.lastCommit
	}
	outcome, err := p.engine.SetPolicies(policies, now)
	if err != nil {
		return err
	}
	viewEdits := p.Windows.SetViews(views, now)
	outcome.Edits = dropRedundantDeletes(slices.Concat(outcome.Edits, viewEdits, p.dispatcher.Edits()))
	commit := p.commitOutcome(now, outcome)
	// Removing a view deletes its rows, so the engine must resolve their alerts.
	p.commitOutcome(now, p.engine.SyncRows(commit))
	return nil
}

// dropRedundantDeletes removes the deletion of each configured row that a later edit creates
// again, so that subscribers see a changed policy or view as an update.
func dropRedundantDeletes(edits []tree.Edit) []tree.Edit {
	existsAfter := map[schema.RowID]bool{} // whether a configured row's last edit sets it
	for _, edit := range edits {
		if keys := edit.List.Keys; len(keys) > 0 && keys[len(keys)-1].Config {
			existsAfter[edit.ID()] = edit.Value != nil
		}
	}
	return slices.DeleteFunc(edits, func(edit tree.Edit) bool {
		return edit.Value == nil && existsAfter[edit.ID()]
	})
}
