package fleet

import (
	"encoding/json"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/ioam-gateway/ioam-gateway/gen"
	"github.com/ioam-gateway/ioam-gateway/internal/state"
	"github.com/ioam-gateway/ioam-gateway/internal/tree"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
)

const (
	maxMembers = 4096
	// maxBoots is how many of a gateway's runs are told apart. Only one sends at a
	// time, unless two gateways have the same name.
	maxBoots = 8
	// forgetAfter is how long a silent gateway is listed.
	forgetAfter = 24 * time.Hour

	// The stream forgets a silent gateway with its retention, so a hub stores its own list.
	membersBucket = "gateways"
	// storeEvery is how far what is stored of a gateway may fall behind while it keeps up.
	storeEvery = time.Minute
)

var memberList = schema.ListOf((*gen.Fleet_Gateway)(nil))

// members are the gateways that a hub has heard.
type members struct {
	log    *slog.Logger
	byName map[string]*member
	// forgotten are still to be deleted from the store.
	forgotten []state.Change
}

type member struct {
	id             *schema.Identity
	created, heard time.Time
	runs           map[int64]*run // by boot

	standing
	storedWindow                      int64
	mismatch                          string
	late, early, repeated, mismatches uint64
}

// A run is a gateway from one start on.
type run struct {
	sequences [partitions + 1]int64 // the last of each partition
	dropped   uint64
}

// A standing is what a gateway's reports have told. Its JSON is a stored format.
type standing struct {
	Report       report `json:"report"`
	Boot         int64  `json:"boot"`
	LatestWindow int64  `json:"latest-window"`
	// Dropped adds up its runs: a counter that fell would seem to have wrapped.
	Dropped uint64 `json:"dropped-rows"`
}

func newMembers(log *slog.Logger) *members { return &members{log: log, byName: map[string]*member{}} }

func (all *members) find(name string, now time.Time) (*member, error) {
	m := all.byName[name]
	if m == nil {
		if len(all.byName) >= maxMembers {
			return nil, fmt.Errorf("gateway %s is one too many: the most is %d", name, maxMembers)
		}
		m = &member{id: memberList.Identify(name), created: now, runs: map[int64]*run{}}
		all.byName[name] = m
	}
	if now.After(m.heard) {
		m.heard = now
	}
	return m, nil
}

func (m *member) run(boot int64) *run {
	if m.runs[boot] == nil {
		if len(m.runs) == maxBoots {
			delete(m.runs, slices.Min(slices.Collect(maps.Keys(m.runs))))
		}
		m.runs[boot] = new(run)
	}
	return m.runs[boot]
}

// repeats reports whether a message has come before, and notes that it now has.
func (m *member) repeats(e envelope) bool {
	last := &m.run(e.boot).sequences[e.partition]
	if e.sequence <= *last {
		m.repeated++
		return true
	}
	*last = e.sequence
	return false
}

// report takes what a gateway says of itself, and compares it with the hub's settings.
func (all *members) report(m *member, e envelope, text []byte, window time.Duration, views map[string]uint32) error {
	var r report
	if err := json.Unmarshal(text, &r); err != nil {
		return fmt.Errorf("the report of %s: %w", e.gateway, err)
	}
	var differences []string
	if r.Window != window {
		differences = append(differences, fmt.Sprintf("its window is %s, and the hub's %s", r.Window, window))
	}
	for _, name := range slices.Sorted(maps.Keys(views)) {
		if digest, has := r.Views[name]; !has {
			differences = append(differences, "it lacks view "+name)
		} else if digest != views[name] {
			differences = append(differences, "its view "+name+" has other dimensions")
		}
	}
	for _, name := range slices.Sorted(maps.Keys(r.Views)) {
		if _, has := views[name]; !has {
			differences = append(differences, "the hub lacks its view "+name)
		}
	}
	mismatch := fmt.Sprintf("%.1000s", strings.Join(differences, "; "))
	if mismatch != "" {
		if m.mismatches++; m.mismatch == "" {
			all.log.Warn("a gateway disagrees with the hub", "gateway", e.gateway, "how", mismatch)
		}
	}
	r.Version, r.Views = fmt.Sprintf("%.100s", r.Version), nil
	m.Report, m.mismatch, m.Boot, m.LatestWindow = r, mismatch, e.boot, e.end
	if run := m.run(e.boot); r.DroppedRows > run.dropped {
		m.Dropped, run.dropped = m.Dropped+r.DroppedRows-run.dropped, r.DroppedRows
	}
	return nil
}

// changes returns what to store with the window that ends at end.
func (all *members) changes(end time.Time) []state.Change {
	changes := all.forgotten
	all.forgotten = nil
	for name, m := range all.byName {
		behind := time.Duration(m.LatestWindow - m.storedWindow).Abs()
		if silent := m.LatestWindow < end.UnixNano(); behind >= storeEvery || behind > 0 && silent {
			text, _ := json.Marshal(m.standing) // strings and numbers cannot fail
			changes, m.storedWindow = append(changes, state.Change{Bucket: membersBucket, Key: name, Value: text}), m.LatestWindow
		}
	}
	return changes
}

// restore lists a gateway that an earlier run has stored.
func (all *members) restore(name string, text []byte) error {
	var s standing
	if err := json.Unmarshal(text, &s); err != nil {
		return err
	}
	// The store has one too many if a hub stopped before it had deleted another.
	if m, err := all.find(name, time.Unix(0, s.LatestWindow)); err == nil {
		m.standing, m.storedWindow, m.run(s.Boot).dropped = s, s.LatestWindow, s.Report.DroppedRows
	}
	return nil
}

// edits returns /fleet/gateways as of the window that ends at end.
func (all *members) edits(end time.Time) (edits []tree.Edit) {
	for name, m := range all.byName {
		if end.Sub(m.heard) > forgetAfter {
			delete(all.byName, name)
			all.forgotten = append(all.forgotten, state.Change{Bucket: membersBucket, Key: name})
			edits = append(edits, tree.Edit{Identity: m.id})
			continue
		}
		row := &gen.Fleet_Gateway{
			Name: &name, Created: new(uint64(m.created.UnixNano())), Mismatches: new(m.mismatches),
			LateMessages: new(m.late), EarlyMessages: new(m.early), RepeatedMessages: new(m.repeated),
		}
		if m.LatestWindow != 0 {
			row.Version, row.Window, row.DroppedRows = new(m.Report.Version), new(m.Report.Window.String()), new(m.Dropped)
			row.Started, row.LatestWindow = new(uint64(m.Boot)), new(uint64(m.LatestWindow))
			row.Lag = new(uint64(max(0, end.UnixNano()-m.LatestWindow)))
		}
		if m.mismatch != "" {
			row.Mismatch = new(m.mismatch)
		}
		edits = append(edits, tree.Edit{Identity: m.id, Value: row})
	}
	return edits
}
