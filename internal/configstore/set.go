package configstore

import (
	"cmp"
	"encoding/json"
	"fmt"
	"slices"
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/candidate"
)

// maxDocument caps what Set can define, below a NATS broker's default limit.
const maxDocument = 512 << 10

// Configure is gNMI's Set: it calls edit on a draft of the policies and views in
// force and, if all is well, stores the result and puts it in force.
func (s *Store) Configure(edit func(*candidate.Candidate) error) error {
	s.mu.Lock()
	defer s.mu.Unlock()

	// A stored view that is left out can still be repaired or deleted.
	before := s.running.clone()
	before.Views = newDocument(nil, append(byName(s.set.Views), byName(s.running.Views)...)).Views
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
	sameView := func(a, b config.View) bool { return slices.Equal(a.Dimensions, b.Dimensions) }
	views := slices.DeleteFunc(byName(edited.Views), func(v config.View) bool {
		_, running := s.running.Views[v.Name]
		old, stored := before.Views[v.Name]
		return stored && !running && sameView(old, v)
	})
	file, set := newDocument(s.file.Policies, s.file.Views), s.set.clone()
	if err := cmp.Or(
		carry("policy", before.Policies, edited.Policies, file.Policies, set.Policies,
			func(a, b config.Policy) bool { return a.Digest() == b.Digest() },
			func(p config.Policy) error { return s.checkPolicy(p) }),
		carry("view", before.Views, edited.Views, file.Views, set.Views, sameView,
			func(config.View) error { return s.checkViews(views) }),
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
	revision, err := s.save(text, s.revision)
	if err != nil {
		return err
	}
	s.set, s.revision = set, revision
	return s.apply(time.Now())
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
