package configstore

import (
	"bytes"
	"encoding/json"
	"time"
)

// A SaveFunc stores the JSON of the dynamic configuration, and returns its new revision. Shared
// storage fails the call unless revision is the latest.
type SaveFunc func(data []byte, revision uint64) (uint64, error)

// A FetchFunc returns the JSON and the revision of the dynamic configuration in shared storage.
// local is this Store's version, or nil if that is empty. If the storage has lost its data, the
// function can restore it from local.
type FetchFunc func(local []byte) (data []byte, revision uint64, err error)

// SetSharedStorage makes the Store save each Set with save, so that all hubs share the dynamic
// configuration. Call it before the first Configure.
func (s *Store) SetSharedStorage(save SaveFunc) {
	s.save = func(data []byte, revision uint64) (uint64, error) {
		revision, err := save(data, revision)
		if err != nil {
			return 0, err
		}
		s.sharedData = data
		s.cacheLocally(data)
		return revision, nil
	}
}

// SyncShared fetches the dynamic configuration from shared storage, and applies it if it has
// changed. No Set can run between the two steps.
func (s *Store) SyncShared(fetch FetchFunc) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	var local []byte
	if len(s.dynamic.Policies)+len(s.dynamic.Views) > 0 {
		local, _ = json.Marshal(s.dynamic) // strings and numbers cannot fail
	}
	data, revision, err := fetch(local)
	if err != nil {
		return err
	}
	s.revision = revision
	// Compare the data, not the revision: a bucket that was created again reuses revisions.
	if len(data) == 0 || bytes.Equal(data, s.sharedData) {
		return nil
	}
	s.sharedData = data
	dynamic, err := parseDocument(data)
	if err != nil {
		s.log.Error("the fleet's configuration cannot be read; the earlier one stays in force", "error", err)
		return nil
	}
	s.cacheLocally(data)
	s.dynamic = dynamic
	return s.apply(time.Now())
}

// cacheLocally copies the shared configuration to the state store. Without the copy, a hub that
// starts while its broker is down would treat the policies as removed, and resolve their alerts.
func (s *Store) cacheLocally(data []byte) {
	if err := s.writeState(data); err != nil {
		s.log.Warn("cannot keep a copy of the fleet's configuration", "error", err)
	}
}
