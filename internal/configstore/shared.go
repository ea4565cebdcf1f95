package configstore

import (
	"bytes"
	"encoding/json"
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/state"
)

func (s *Store) saveLocally(document []byte, revision uint64) (uint64, error) {
	return revision, s.store.Write(state.Change{Bucket: bucket, Key: documentKey, Value: document})
}

// SetSharedStorage has what Set defines saved through save, where all hubs find it. save fails
// unless the revision is the latest, and returns the next.
func (s *Store) SetSharedStorage(save func(document []byte, revision uint64) (uint64, error)) {
	s.save = func(document []byte, revision uint64) (uint64, error) {
		revision, err := save(document, revision)
		if err == nil {
			s.shared = document
			s.keepCopy(document)
		}
		return revision, err
	}
}

// keepCopy lets a hub that starts without its broker know its policies. It would else
// take them for removed, and end their alerts.
func (s *Store) keepCopy(document []byte) {
	if _, err := s.saveLocally(document, 0); err != nil {
		s.log.Warn("cannot keep a copy of the fleet's configuration", "error", err)
	}
}

// AdoptShared puts in force what fetch returns, unless that is known already. No Set runs
// in between. fetch is given the core's own document, if that defines anything, to put
// back where hubs have lost theirs.
func (s *Store) AdoptShared(fetch func(own []byte) (document []byte, revision uint64, err error)) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	var own []byte
	if len(s.set.Policies)+len(s.set.Views) > 0 {
		own, _ = json.Marshal(s.set) // strings and numbers cannot fail
	}
	text, revision, err := fetch(own)
	if err != nil {
		return err
	}
	// A bucket that was made anew uses its revisions again, so only the text can tell.
	if s.revision = revision; len(text) == 0 || bytes.Equal(text, s.shared) {
		return nil
	}
	s.shared = text
	var set document
	if err := set.parse(text); err != nil {
		s.log.Error("the fleet's configuration cannot be read; the earlier one stays in force", "error", err)
		return nil
	}
	s.keepCopy(text)
	s.set = set
	return s.apply(time.Now())
}
