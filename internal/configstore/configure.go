package configstore

import (
	"encoding/json"
	"fmt"
	"slices"
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/candidate"
)

// maxDocumentKiB caps the JSON of what Set has defined, below a NATS broker's default limit
// on a message.
const maxDocumentKiB = 512

// Configure carries out a gNMI Set. It calls edit on a candidate copy of the running policies
// and views. If the result is valid, Configure stores it and then applies it.
func (s *Store) Configure(edit func(*candidate.Candidate) error) error {
	s.mu.Lock()
	defer s.mu.Unlock()

	before := s.editable()
	c := before.toCandidate()
	if err := edit(c); err != nil {
		return err
	}
	after, err := fromCandidate(c)
	if err != nil {
		return fmt.Errorf("%w: %w", candidate.ErrInvalid, err)
	}
	dynamic, err := s.nextDynamic(before, after)
	if err != nil {
		return err
	}

	data, err := json.Marshal(dynamic)
	if err != nil {
		return err
	}
	if len(data) > maxDocumentKiB<<10 {
		return fmt.Errorf("%w: there can be %d KiB of configuration from Set", candidate.ErrInvalid, maxDocumentKiB)
	}
	revision, err := s.save(data, s.revision)
	if err != nil {
		return err
	}
	s.dynamic = dynamic
	s.revision = revision
	return s.apply(time.Now())
}

// editable returns what a Set can edit: the running configuration, and the inactive views, so
// that those can still be repaired or deleted.
func (s *Store) editable() document {
	views := slices.Concat(sortedByName(s.dynamic.Views), sortedByName(s.running.Views))
	return newDocument(sortedByName(s.running.Policies), views)
}

// nextDynamic validates the changes from before to after, and returns a copy of the dynamic
// configuration with those changes.
func (s *Store) nextDynamic(before, after document) (document, error) {
	// A reload can take the total over the cap. A Set that does not raise it is then allowed.
	if len(after.Policies) > max(config.MaxPolicies, len(before.Policies)) {
		return document{}, fmt.Errorf("%w: there can be %d policies", candidate.ErrInvalid, config.MaxPolicies)
	}
	// The views are validated together, except for inactive ones that the Set has not changed.
	viewsToCheck := slices.DeleteFunc(sortedByName(after.Views), func(view config.View) bool {
		_, running := s.running.Views[view.Name]
		old, existed := before.Views[view.Name]
		return existed && !running && equalViews(old, view)
	})

	file := newDocument(s.file.Policies, s.file.Views)
	dynamic := s.dynamic.clone()
	policies := listEdit[config.Policy]{
		kind:     "policy",
		before:   before.Policies,
		after:    after.Policies,
		readOnly: file.Policies,
		equal:    equalPolicies,
		check:    s.checkPolicy,
	}
	if err := policies.applyTo(dynamic.Policies); err != nil {
		return document{}, err
	}
	views := listEdit[config.View]{
		kind:     "view",
		before:   before.Views,
		after:    after.Views,
		readOnly: file.Views,
		equal:    equalViews,
		check:    func(config.View) error { return s.checkViews(viewsToCheck) },
	}
	if err := views.applyTo(dynamic.Views); err != nil {
		return document{}, err
	}
	return dynamic, nil
}

func equalPolicies(a, b config.Policy) bool { return a.Digest() == b.Digest() }

// equalViews compares two views of the same name.
func equalViews(a, b config.View) bool { return slices.Equal(a.Dimensions, b.Dimensions) }

// A listEdit is what one Set did to the policies, or to the views. Its maps are keyed by name.
type listEdit[T any] struct {
	kind          string // what errors call an entry
	before, after map[string]T
	readOnly      map[string]T // the entries that the file defines
	equal         func(a, b T) bool
	check         func(T) error // validates a new or changed entry
}

// applyTo validates each entry that was deleted, changed or created, and makes the same change
// in target.
func (e listEdit[T]) applyTo(target map[string]T) error {
	for _, entries := range []map[string]T{e.before, e.after} {
		for name := range entries {
			if err := e.applyEntry(target, name); err != nil {
				return err
			}
		}
	}
	return nil
}

// applyEntry is applyTo for the entry with this name. It is idempotent.
func (e listEdit[T]) applyEntry(target map[string]T, name string) error {
	old, existed := e.before[name]
	entry, exists := e.after[name]
	if existed && exists && e.equal(old, entry) {
		return nil
	}
	if _, inFile := e.readOnly[name]; inFile {
		return fmt.Errorf("%s %s is %w: the configuration file defines it", e.kind, name, candidate.ErrReadOnly)
	}
	if !exists {
		delete(target, name)
		return nil
	}
	if err := e.check(entry); err != nil {
		return fmt.Errorf("%w: %w", candidate.ErrInvalid, err)
	}
	target[name] = entry
	return nil
}
