package state

import (
	"maps"
	"slices"
	"sync"
)

// A Journal writes to a store, and remembers what it could not write for the next
// time, so that a full disk costs nothing once there is room again. It is safe for
// concurrent use.
type Journal struct {
	store  *Store
	report func(error)

	mu      sync.Mutex
	unsaved map[[2]string]Change // nil while all is well
}

// NewJournal returns a journal of s, which may be nil. report is given the error of
// each write that fails, and nil when one succeeds again.
func NewJournal(s *Store, report func(error)) *Journal { return &Journal{store: s, report: report} }

// Write is Store.Write for these changes and any that failed before.
func (j *Journal) Write(changes ...Change) { j.write(changes, true) }

// WriteOrDefer is Write, except that while the store fails it leaves the changes to
// the next Write. It suits a frequent caller: each attempt costs as much as the
// whole backlog.
func (j *Journal) WriteOrDefer(changes ...Change) { j.write(changes, false) }

func (j *Journal) write(changes []Change, retry bool) {
	j.mu.Lock()
	defer j.mu.Unlock()
	if j.unsaved == nil {
		if err := j.store.Write(changes...); err != nil {
			j.unsaved = map[[2]string]Change{}
			j.remember(changes)
			j.report(err)
		}
		return
	}
	if j.remember(changes); !retry || len(j.unsaved) == 0 {
		return // writing nothing would not show that there is room
	}
	err := j.store.Write(slices.Collect(maps.Values(j.unsaved))...)
	if err == nil {
		j.unsaved = nil
	}
	j.report(err)
}

// remember keeps each key's last change. It drops the deletion of a key that was
// never stored, so that what it holds is bounded by the keys that exist.
func (j *Journal) remember(changes []Change) {
	for _, c := range changes {
		if key := [2]string{c.Bucket, c.Key}; c.Value == nil && !j.store.has(c.Bucket, c.Key) {
			delete(j.unsaved, key)
		} else {
			j.unsaved[key] = c
		}
	}
}
