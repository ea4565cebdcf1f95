package policy

import (
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/state"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
)

// bucket is the bucket of the state store that holds the row states.
const bucket = "alerts"

// The budgets for deferred writes in one evaluation. Only baselines and an alert's latest values are deferred: a change
// of status or severity is always stored at once.
const (
	// maxDeferredWrites is the budget of a window. Further rows wait for their turn, so a crash can lose the latest
	// updates of their baselines.
	maxDeferredWrites = 1000
	noDeferredWrites  = 0
	allDeferredWrites = math.MaxInt
)

// A storedRow is a rowState as it is stored in the bucket. Its key is the SHA-256 hash of the policy's name and the
// row's subject.
type storedRow struct {
	Policy   string      `json:"policy"`
	Digest   string      `json:"digest"`
	List     string      `json:"list"`
	Keys     []string    `json:"keys"`
	Aliases  []string    `json:"aliases,omitempty"`
	Tracked  bool        `json:"tracked,omitempty"`
	Baseline baseline    `json:"baseline,omitzero"`
	Alert    *alertState `json:"alert,omitempty"`
}

// deferSave queues a row's state to be stored when the budget for deferred writes allows.
func (p *policy) deferSave(s *rowState) {
	s.saveLater = true
	if !s.inSaveQueue {
		s.inSaveQueue = true
		p.saveQueue = append(p.saveQueue, s)
	}
}

// saveDeferred stores at most limit row states from the save queue, oldest first, and returns how many it stored.
func (p *policy) saveDeferred(eval *evaluation, limit int) (saved int) {
	for len(p.saveQueue) > 0 && saved < limit {
		s := p.saveQueue[0]
		p.saveQueue[0] = nil // let the garbage collector free s
		p.saveQueue = p.saveQueue[1:]
		s.inSaveQueue = false
		if s.saveLater { // false if an urgent write has stored s in the meantime
			p.save(s, eval)
			saved++
		}
	}
	return saved
}

// save adds to the outcome a write of a row's state, or a deletion if the state has nothing to restore.
func (p *policy) save(s *rowState, eval *evaluation) {
	s.saveNow = false
	s.saveLater = false
	if current := p.rows[s.id.Subject]; current != nil && current != s {
		return // the row has returned since s was deleted, and its new state owns the key
	}
	key := sha256.Sum256([]byte(p.name + "\x00" + s.id.Subject))
	change := state.Change{Bucket: bucket, Key: string(key[:])}
	if s.alert != nil || s.tracked && p.tracksAll {
		// Marshal cannot fail: a storedRow holds no channel, function or NaN.
		change.Value, _ = json.Marshal(storedRow{
			Policy:   p.name,
			Digest:   p.digest,
			List:     s.id.List.Name,
			Keys:     s.id.Keys,
			Aliases:  s.id.Aliases,
			Tracked:  s.tracked,
			Baseline: s.baseline,
			Alert:    s.alert,
		})
	}
	eval.Stored = append(eval.Stored, change)
}

// Restore loads the row states, baselines and incidents that an earlier run stored. Call it before SetPolicies, which
// publishes them, and resolves the alerts whose policy has changed. The gateway's downtime does not count as time
// without data.
func (e *engine) Restore(store *state.Store, now time.Time) error {
	edits, err := e.detector.Restore(store, now)
	if err != nil {
		return err
	}
	e.restoredEdits = edits
	return store.Read(bucket, func(_ string, value []byte) error {
		var stored storedRow
		if err := json.Unmarshal(value, &stored); err != nil {
			return err
		}
		return e.restoreRow(&stored, now)
	})
}

func (e *engine) restoreRow(stored *storedRow, now time.Time) error {
	lists := schema.Lists()
	i := slices.IndexFunc(lists, func(list *schema.List) bool {
		return list.Name == stored.List && len(list.Keys) == len(stored.Keys)
	})
	if i < 0 {
		return fmt.Errorf("policy %s watches the unknown list %s", stored.Policy, stored.List)
	}
	id := lists[i].Identify(stored.Keys...)
	id.Aliases = stored.Aliases
	s := &rowState{id: id, tracked: stored.Tracked, lastData: now, baseline: stored.Baseline, alert: stored.Alert}

	p := e.ensurePolicy(stored.Policy)
	p.rows[id.Subject] = s
	if s.tracked { // an untracked row may be left over from an earlier version of the policy
		p.digest = stored.Digest
	}
	if s.alert != nil {
		p.status.countAlert(s.alert, +1)
		p.queuePublish(s)
	}
	return nil
}
