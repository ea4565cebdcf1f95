package policy

import (
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"slices"
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/state"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
)

const bucket = "alerts"

// maxLazyWrites is how many baselines and latest values are stored in one window.
// Past it they take turns, so a crash loses a little learning. A change of an
// alert's status or severity is always stored at once.
const maxLazyWrites = 1000

// A storedWatch is a value in the bucket. Its key is a hash of policy and subject.
type storedWatch struct {
	Policy   string      `json:"policy"`
	Digest   string      `json:"digest"`
	List     string      `json:"list"`
	Keys     []string    `json:"keys"`
	Aliases  []string    `json:"aliases,omitempty"`
	Tracked  bool        `json:"tracked,omitempty"`
	Baseline baseline    `json:"baseline,omitzero"`
	Alert    *alertState `json:"alert,omitempty"`
}

func (p *policy) save(w *watch, round *round) {
	w.urgent, w.unsaved = false, false
	if current := p.watches[w.id.Subject]; current != nil && current != w {
		return // the row has come back, and its new watch has the key
	}
	key := sha256.Sum256([]byte(p.name + "\x00" + w.id.Subject))
	change := state.Change{Bucket: bucket, Key: string(key[:])}
	if w.alert != nil || w.tracked && p.tracksAll {
		stored := storedWatch{p.name, p.digest, w.id.List.Name, w.id.Keys, w.id.Aliases, w.tracked, w.baseline, w.alert}
		change.Value, _ = json.Marshal(stored) // it holds no channel, function or NaN
	}
	round.Stored = append(round.Stored, change)
}

// Restore takes up what an earlier run stored. Call it before SetPolicies, which
// publishes the alerts and ends those whose policy has changed. The time that the
// gateway was down counts as nobody's silence.
func (e *engine) Restore(store *state.Store, now time.Time) error {
	return store.Read(bucket, func(_ string, value []byte) error {
		var s storedWatch
		if err := json.Unmarshal(value, &s); err != nil {
			return err
		}
		i := slices.IndexFunc(schema.Lists(), func(l *schema.List) bool { return l.Name == s.List && len(l.Keys) == len(s.Keys) })
		if i < 0 {
			return fmt.Errorf("policy %s watches the unknown list %s", s.Policy, s.List)
		}
		p := e.policy(s.Policy)
		w := &watch{id: schema.Lists()[i].Identify(s.Keys...), tracked: s.Tracked, heard: now, baseline: s.Baseline, alert: s.Alert}
		if w.id.Aliases = s.Aliases; s.Tracked {
			p.digest = s.Digest
		}
		p.watches[w.id.Subject] = w
		if p.count(w.alert, 1); w.alert != nil {
			w.changed, p.changed = true, append(p.changed, w)
		}
		return nil
	})
}
