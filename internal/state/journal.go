package state

import (
	"maps"
	"slices"
	"sync"
)

// A Journal writes to a store, and keeps the changes of a failed write in a backlog that a
// later write retries. A full disk therefore loses nothing once there is room again.
// A Journal is safe for concurrent use.
type Journal struct {
	store  *Store
	report func(error)

	mu sync.Mutex
	// backlog holds the last unwritten change of each key. It is nil unless the last write
	// failed, and may be empty even then.
	backlog map[bucketKey]Change
}

type bucketKey struct{ bucket, key string }

// NewJournal returns a journal that writes to store, which may be nil. The journal calls
// report with the error of each failed write, and with nil when a write succeeds again.
func NewJournal(store *Store, report func(error)) *Journal {
	return &Journal{store: store, report: report}
}

// Write writes the changes, together with the backlog, in one [Store.Write].
func (j *Journal) Write(changes ...Change) {
	j.mu.Lock()
	defer j.mu.Unlock()
	if j.backlog == nil {
		j.writeDirect(changes)
		return
	}
	j.addToBacklog(changes)
	j.writeBacklog()
}

// WriteOrDefer is like Write, but if the last write failed, it only adds the changes to the
// backlog, for the next Write. Use it for frequent changes, because every retry writes the
// whole backlog.
func (j *Journal) WriteOrDefer(changes ...Change) {
	j.mu.Lock()
	defer j.mu.Unlock()
	if j.backlog == nil {
		j.writeDirect(changes)
		return
	}
	j.addToBacklog(changes)
}

// writeDirect writes changes while there is no backlog, and starts one if the write fails.
func (j *Journal) writeDirect(changes []Change) {
	if err := j.store.Write(changes...); err != nil {
		j.backlog = map[bucketKey]Change{}
		j.addToBacklog(changes)
		j.report(err)
	}
}

// writeBacklog retries the backlog, and reports the result.
func (j *Journal) writeBacklog() {
	if len(j.backlog) == 0 {
		return // an empty write always succeeds, so it would not show that the store works
	}
	err := j.store.Write(slices.Collect(maps.Values(j.backlog))...)
	if err == nil {
		j.backlog = nil
	}
	j.report(err)
}

// addToBacklog keeps the last change of each key. It drops the deletion of a key that was
// never stored, so that the number of existing keys bounds the backlog.
func (j *Journal) addToBacklog(changes []Change) {
	for _, change := range changes {
		key := bucketKey{change.Bucket, change.Key}
		if change.Value == nil && !j.store.mayContain(change.Bucket, change.Key) {
			delete(j.backlog, key)
		} else {
			j.backlog[key] = change
		}
	}
}
