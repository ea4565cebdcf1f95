// Package configstore keeps the running configuration of policies and views: those of the
// file, and those that gNMI Set has defined. It stores the latter, and applies both to a
// pipeline.
package configstore

import (
	"log/slog"
	"sync"
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/internal/pipeline"
	"github.com/ioam-gateway/ioam-gateway/internal/state"
	"github.com/ioam-gateway/ioam-gateway/internal/wiring"
	"github.com/ioam-gateway/ioam-gateway/policy"
	"github.com/ioam-gateway/ioam-gateway/southbound"
)

// A Store is safe for concurrent use.
type Store struct {
	pipeline *pipeline.Pipeline
	store    *state.Store
	log      *slog.Logger

	// mu is taken before the pipeline's lock, so a Set that waits for the disk delays no
	// window.
	mu      sync.Mutex
	file    *config.Config
	set     document // what gNMI Set has defined
	running document // what the pipeline has
	// save stores set, and returns its next revision.
	save func(document []byte, revision uint64) (uint64, error)
	// revision and shared are the latest revision of set, and its text, where hubs share it.
	revision uint64
	shared   []byte
}

// Open loads what gNMI Set has defined from store, which may be nil, and applies it to p
// together with the file's policies and views.
func Open(file *config.Config, p *pipeline.Pipeline, store *state.Store, log *slog.Logger, now time.Time) (*Store, error) {
	s := &Store{pipeline: p, store: store, log: log, file: file}
	s.save = s.saveLocally
	if err := store.Read(bucket, func(_ string, text []byte) error { return s.set.parse(text) }); err != nil {
		return nil, err
	}
	if err := s.apply(now); err != nil {
		return nil, err
	}
	return s, nil
}

// Reload applies a changed file's receivers, names, policies and views.
func (s *Store) Reload(file *config.Config) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if err := s.pipeline.SetReceiversAndNames(file); err != nil {
		return err
	}
	s.file = file
	return s.apply(time.Now())
}

// apply gives the pipeline the file's policies and views, and those from Set that still
// fit the file. The others stay stored, for when the file is changed back.
func (s *Store) apply(now time.Time) error {
	next := newDocument(s.file.Policies, s.file.Views)
	var policies []wiring.PolicyDefinition
	for _, p := range s.file.Policies {
		policies = append(policies, wiring.PolicyDefinition{Policy: p, ReadOnly: true})
	}
	for _, p := range byName(s.set.Policies) {
		if _, inFile := next.Policies[p.Name]; inFile {
			s.log.Warn("the file's policy hides one of the same name from gNMI Set", "policy", p.Name)
			continue
		}
		if err := policy.Validate(p); err != nil { // as from a hub of a newer release
			s.log.Warn("a policy from gNMI Set is left out", "error", err)
			continue
		}
		if err := s.checkPolicy(p); err != nil {
			s.log.Warn("a policy from gNMI Set no longer fits the file", "error", err)
		}
		next.Policies[p.Name] = p
		policies = append(policies, wiring.PolicyDefinition{Policy: p})
	}
	for _, v := range byName(s.set.Views) {
		if err := s.checkViews(append(byName(next.Views), v)); err != nil {
			s.log.Warn("a view from gNMI Set no longer fits the file, and is left out", "error", err)
			continue
		}
		next.Views[v.Name] = v
	}
	if err := s.pipeline.SetPoliciesAndViews(policies, byName(next.Views), now); err != nil {
		return err
	}
	s.running = next
	return nil
}

// checkPolicy checks a policy as if it were the file's only one.
func (s *Store) checkPolicy(p config.Policy) error {
	c := *s.file
	c.Policies = config.Policies{p}
	return policy.CheckConfig(&c)
}

// checkViews checks views as if they were the file's.
func (s *Store) checkViews(views []config.View) error {
	c := *s.file
	c.Views = views
	return southbound.CheckConfig(&c)
}
