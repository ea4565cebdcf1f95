// Package configstore maintains the running configuration of policies and views, and applies
// it to a pipeline.
//
// The running configuration combines two sources. The configuration file's entries are
// read-only. The dynamic configuration is what gNMI Set has defined; this package stores it. A
// dynamic entry that conflicts with the file is inactive: it stays stored, but does not run.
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

// A Store holds the running configuration. It is safe for concurrent use.
type Store struct {
	pipeline   *pipeline.Pipeline
	stateStore *state.Store // may be nil
	log        *slog.Logger

	// mu is separate from the pipeline's lock, and is taken first, so that a Set that waits for
	// the disk does not delay a window.
	mu      sync.Mutex
	file    *config.Config
	dynamic document // what gNMI Set has defined
	running document // what the pipeline was last given
	// save stores dynamic, in stateStore or in shared storage.
	save SaveFunc
	// revision and sharedData are the latest known revision and content of shared storage.
	revision   uint64
	sharedData []byte
}

// Open loads the dynamic configuration from stateStore, which may be nil, and applies it to p
// together with the file's policies and views.
func Open(
	file *config.Config, p *pipeline.Pipeline, stateStore *state.Store, log *slog.Logger, now time.Time,
) (*Store, error) {
	s := &Store{pipeline: p, stateStore: stateStore, log: log, file: file}
	s.save = func(data []byte, revision uint64) (uint64, error) { return revision, s.writeState(data) }
	if err := s.readState(); err != nil {
		return nil, err
	}
	if err := s.apply(now); err != nil {
		return nil, err
	}
	return s, nil
}

// readState loads the dynamic configuration from the state store.
func (s *Store) readState() error {
	return s.stateStore.Read(stateBucket, func(_ string, data []byte) (err error) {
		s.dynamic, err = parseDocument(data)
		return err
	})
}

// writeState writes the JSON of the dynamic configuration to the state store.
func (s *Store) writeState(data []byte) error {
	return s.stateStore.Write(state.Change{Bucket: stateBucket, Key: documentKey, Value: data})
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

// apply gives the pipeline the file's policies and views, and the dynamic ones that do not
// conflict with the file. The others stay stored, and run again if the file is changed back.
func (s *Store) apply(now time.Time) error {
	next := newDocument(s.file.Policies, s.file.Views)
	var policies []wiring.PolicyDefinition
	for _, p := range s.file.Policies {
		policies = append(policies, wiring.PolicyDefinition{Policy: p, ReadOnly: true})
	}
	for _, p := range sortedByName(s.dynamic.Policies) {
		if _, inFile := next.Policies[p.Name]; inFile {
			s.log.Warn("the file's policy hides one of the same name from gNMI Set", "policy", p.Name)
			continue
		}
		if err := policy.Validate(p); err != nil { // a hub of a newer release may have stored it
			s.log.Warn("a policy from gNMI Set is left out", "error", err)
			continue
		}
		if err := s.checkPolicy(p); err != nil {
			s.log.Warn("a policy from gNMI Set no longer fits the file", "error", err)
		}
		next.Policies[p.Name] = p
		policies = append(policies, wiring.PolicyDefinition{Policy: p})
	}
	for _, v := range sortedByName(s.dynamic.Views) {
		if err := s.checkViews(append(sortedByName(next.Views), v)); err != nil {
			s.log.Warn("a view from gNMI Set no longer fits the file, and is left out", "error", err)
			continue
		}
		next.Views[v.Name] = v
	}
	if err := s.pipeline.SetPoliciesAndViews(policies, sortedByName(next.Views), now); err != nil {
		return err
	}
	s.running = next
	return nil
}

// checkPolicy validates a policy as if it were the file's only one.
func (s *Store) checkPolicy(p config.Policy) error {
	c := *s.file
	c.Policies = config.Policies{p}
	return policy.CheckConfig(&c)
}

// checkViews validates views as if they were the file's.
func (s *Store) checkViews(views []config.View) error {
	c := *s.file
	c.Views = views
	return southbound.CheckConfig(&c)
}
