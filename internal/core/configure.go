package core

import (
	"cmp"
	"encoding/json"
	"fmt"
	"slices"
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/internal/model"
	"github.com/ioam-gateway/ioam-gateway/internal/policy"
	"github.com/ioam-gateway/ioam-gateway/internal/southbound/view"
	"github.com/ioam-gateway/ioam-gateway/internal/tree"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/candidate"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
)

// maxDocument caps what Set can define, below a NATS broker's default limit.
const maxDocument = 512 << 10

// Configure is gNMI's Set: it calls edit on a draft of the policies and views in
// force and, if all is well, stores the result and puts it in force.
func (c *Core) Configure(edit func(*candidate.Candidate) error) error {
	c.configuring.Lock()
	defer c.configuring.Unlock()

	// A stored view that is left out can still be repaired or deleted.
	before := c.inForce.clone()
	before.Views = newDocument(nil, append(byName(c.set.Views), byName(c.inForce.Views)...)).Views
	draft := before.draft()
	if err := edit(draft); err != nil {
		return err
	}
	edited, err := fromDraft(draft)
	if err != nil {
		return fmt.Errorf("%w: %w", candidate.ErrInvalid, err)
	}
	if len(edited.Policies) > max(config.MaxPolicies, len(before.Policies)) {
		return fmt.Errorf("%w: there can be %d policies", candidate.ErrInvalid, config.MaxPolicies)
	}
	sameView := func(a, b model.View) bool { return slices.Equal(a.Dimensions, b.Dimensions) }
	views := slices.DeleteFunc(byName(edited.Views), func(v model.View) bool {
		_, inForce := c.inForce.Views[v.Name]
		old, stored := before.Views[v.Name]
		return stored && !inForce && sameView(old, v)
	})
	file, set := newDocument(c.file.Policies, c.file.Views), c.set.clone()
	surroundings, registry := c.file.Surroundings(), c.file.Registry()
	if err := cmp.Or(
		carry("policy", before.Policies, edited.Policies, file.Policies, set.Policies,
			func(a, b policy.Config) bool { return a.Digest() == b.Digest() },
			func(p policy.Config) error { return p.Check(surroundings) }),
		carry("view", before.Views, edited.Views, file.Views, set.Views, sameView,
			func(model.View) error { return view.ValidateAll(views, registry) }),
	); err != nil {
		return err
	}

	text, err := json.Marshal(set)
	switch {
	case err != nil:
		return err
	case len(text) > maxDocument:
		return fmt.Errorf("%w: there can be 512 KiB of configuration from Set", candidate.ErrInvalid)
	}
	revision, err := c.save(text, c.revision)
	if err != nil {
		return err
	}
	c.set, c.revision = set, revision
	return c.enact(time.Now())
}

// carry takes the differences between before and after into set, after checking them.
func carry[T any](kind string, before, after, file, set map[string]T, equal func(a, b T) bool, check func(T) error) error {
	for _, entries := range []map[string]T{before, after} {
		for name := range entries {
			old, existed := before[name]
			entry, exists := after[name]
			switch _, inFile := file[name]; {
			case existed && exists && equal(old, entry):
			case inFile:
				return fmt.Errorf("%s %s is %w: the configuration file defines it", kind, name, candidate.ErrReadOnly)
			case !exists:
				delete(set, name)
			default:
				if err := check(entry); err != nil {
					return fmt.Errorf("%w: %w", candidate.ErrInvalid, err)
				}
				set[name] = entry
			}
		}
	}
	return nil
}

// Reload puts a changed file in force, as far as the core has a say in it.
func (c *Core) Reload(file *config.Config) error {
	c.configuring.Lock()
	defer c.configuring.Unlock()

	c.mu.Lock()
	err := c.dispatcher.SetReceivers(file.Receivers)
	if names := file.Model(""); err == nil {
		c.Model.SetNames(names)
		c.engine.SetNodeNames(names.Nodes)
	}
	c.mu.Unlock()
	if err != nil {
		return err
	}
	c.file = file
	return c.enact(time.Now())
}

// enact puts in force what the file defines, and what Set has that still fits it.
// The rest stays stored, for when the file is changed back.
func (c *Core) enact(now time.Time) error {
	next := newDocument(c.file.Policies, c.file.Views)
	var policies []policy.Definition
	for _, p := range c.file.Policies {
		policies = append(policies, policy.Definition{Config: p, ReadOnly: true})
	}
	for _, p := range byName(c.set.Policies) {
		if _, inFile := next.Policies[p.Name]; inFile {
			c.log.Warn("the file's policy hides one of the same name from gNMI Set", "policy", p.Name)
			continue
		}
		if err := p.Validate(); err != nil { // as from a hub of a newer release
			c.log.Warn("a policy from gNMI Set is left out", "error", err)
			continue
		}
		if err := p.Check(c.file.Surroundings()); err != nil {
			c.log.Warn("a policy from gNMI Set no longer fits the file", "error", err)
		}
		next.Policies[p.Name], policies = p, append(policies, policy.Definition{Config: p})
	}
	for _, v := range byName(c.set.Views) {
		if err := view.ValidateAll(append(byName(next.Views), v), c.file.Registry()); err != nil {
			c.log.Warn("a view from gNMI Set no longer fits the file, and is left out", "error", err)
			continue
		}
		next.Views[v.Name] = v
	}

	c.mu.Lock()
	defer c.mu.Unlock()
	if c.latest.After(now) {
		now = c.latest
	}
	result, err := c.engine.SetPolicies(policies, now)
	if err != nil {
		return err
	}
	c.inForce = next
	result.Edits = inPlace(slices.Concat(result.Edits, c.Model.SetViews(byName(next.Views), now), c.dispatcher.Edits()))
	c.conclude(now, c.engine.SyncRows(c.conclude(now, result)))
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
