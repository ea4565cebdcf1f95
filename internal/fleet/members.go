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
	"github.com/ioam-gateway/ioam-gateway/internal/tree"
)

const (
	maxMembers = 4096
	// maxBoots is how many of a gateway's runs are told apart. Only one sends at a
	// time, unless two gateways have the same name.
	maxBoots = 8
	// forgetAfter is how long a silent gateway is listed.
	forgetAfter = 24 * time.Hour
)

var memberList = tree.ListOf((*gen.Fleet_Gateway)(nil))

// members are the gateways that a hub has heard.
type members struct {
	log    *slog.Logger
	byName map[string]*member
}

type member struct {
	id             *tree.Identity
	created, heard time.Time
	// sequences has the last of each partition, by boot.
	sequences map[int64]*[partitions + 1]int64

	report                            report
	boot, latestWindow                int64
	mismatch                          string
	late, early, repeated, mismatches uint64
}

func newMembers(log *slog.Logger) *members { return &members{log: log, byName: map[string]*member{}} }

func (all *members) find(name string, now time.Time) (*member, error) {
	m := all.byName[name]
	if m == nil {
		if len(all.byName) >= maxMembers {
			return nil, fmt.Errorf("gateway %s is one too many: the most is %d", name, maxMembers)
		}
		m = &member{id: memberList.Identify(name), created: now, sequences: map[int64]*[partitions + 1]int64{}}
		all.byName[name] = m
	}
	if now.After(m.heard) {
		m.heard = now
	}
	return m, nil
}

// repeats reports whether a message has come before, and notes that it now has.
func (m *member) repeats(e envelope) bool {
	if m.sequences[e.boot] == nil {
		if len(m.sequences) == maxBoots {
			delete(m.sequences, slices.Min(slices.Collect(maps.Keys(m.sequences))))
		}
		m.sequences[e.boot] = new([partitions + 1]int64)
	}
	last := &m.sequences[e.boot][e.partition]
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
	m.report, m.mismatch, m.boot, m.latestWindow = r, mismatch, e.boot, e.end
	return nil
}

// edits returns /fleet/gateways as of the window that ends at end.
func (all *members) edits(end time.Time) (edits []tree.Edit) {
	for name, m := range all.byName {
		if end.Sub(m.heard) > forgetAfter {
			delete(all.byName, name)
			edits = append(edits, tree.Edit{Identity: m.id})
			continue
		}
		row := &gen.Fleet_Gateway{
			Name: &name, Created: new(uint64(m.created.UnixNano())), Mismatches: new(m.mismatches),
			LateMessages: new(m.late), EarlyMessages: new(m.early), RepeatedMessages: new(m.repeated),
		}
		if m.latestWindow != 0 {
			row.Version, row.Window, row.DroppedRows = new(m.report.Version), new(m.report.Window.String()), new(m.report.DroppedRows)
			row.Started, row.LatestWindow = new(uint64(m.boot)), new(uint64(m.latestWindow))
			row.Lag = new(uint64(max(0, end.UnixNano()-m.latestWindow)))
		}
		if m.mismatch != "" {
			row.Mismatch = new(m.mismatch)
		}
		edits = append(edits, tree.Edit{Identity: m.id, Value: row})
	}
	return edits
}
