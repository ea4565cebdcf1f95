package policy

import (
	"time"

	"github.com/ioam-gateway/ioam-gateway/gen"
	"github.com/ioam-gateway/ioam-gateway/internal/configtree"
	"github.com/ioam-gateway/ioam-gateway/internal/quantity"
	"github.com/ioam-gateway/ioam-gateway/internal/tree"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/match"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
)

var (
	policyList   = schema.ListOf((*gen.Policy)(nil))
	overrideList = schema.ListOf((*gen.Policy_Override)(nil))
	alertList    = schema.ListOf((*gen.Alert)(nil))
)

// keepCleared is how long a cleared alert stays in the tree, so that a collector
// that samples sees it.
const keepCleared = 5 * time.Minute

// A policy is a rule with its state.
type policy struct {
	engine       *engine
	name, digest string
	rule         *rule // nil if it is not in force

	// watches has the rows with an alert and, if tracksAll, every row that matches.
	watches   map[string]*watch // by subject
	tracksAll bool
	relative  bool // some threshold is a multiple of a baseline
	// screened says that a value up to calm is healthy in every row.
	screened bool
	calm     float64
	changed  []*watch
	unsaved  []*watch // oldest first

	status, published status
	// Of the open round:
	evaluated, violated bool
}

// status is /policies/policy/state.
type status struct {
	readOnly                               bool
	created                                time.Time
	matched, pending, firing, cleared      int
	evaluated, violated, unfit, suppressed uint64
}

// enact puts a rule in force, unless it is already.
func (p *policy) enact(r *rule, readOnly bool, round *round) {
	if p.status.readOnly = readOnly; p.rule != nil {
		return
	}
	p.rule, p.digest, p.status.created = r, r.Digest(), round.now
	p.relative = r.anyThreshold((*threshold).relative)
	// A steady leaf that does not change must still be judged, if that can breach.
	p.tracksAll = p.relative || r.absentFor > 0 ||
		r.gauge.steady && (!r.gauge.leaf.Counter || r.sign < 0 || r.anyThreshold(func(t *threshold) bool { return t.Value < 0 }))
	p.calm, p.screened = p.calmLimit()
	round.Edits = append(round.Edits, configtree.PolicyRows(r.Policy)[1:]...)

	rows, _ := p.engine.tree.Snapshot(match.Pattern{{List: r.selection.List, Leaves: r.selection.Leaves}})
	for _, row := range rows {
		if r.selection.Contains(row.Identity) {
			p.adopt(row, round.now)
		}
	}
}

// adopt takes a matching row that no window has brought.
func (p *policy) adopt(row *schema.Row, now time.Time) {
	p.status.matched++
	if _, has := p.rule.gauge.leaf.Read(row); has && (p.tracksAll || p.watches[row.Subject] != nil) {
		p.watch(row, now)
	}
}

// retire takes the rule out of force, and ends its alerts.
func (p *policy) retire(reason string, round *round) {
	if p.rule != nil {
		for _, row := range configtree.PolicyRows(p.rule.Policy) {
			round.Edits = append(round.Edits, tree.Edit{Identity: row.Identity})
		}
	}
	for _, w := range p.watches {
		p.forget(w, reason, round)
	}
	p.rule, p.digest, p.tracksAll, p.published = nil, "", false, status{}
	p.status = status{cleared: p.status.cleared}
}

// watch finds or adds the watch on a row.
func (p *policy) watch(row *schema.Row, now time.Time) *watch {
	w := p.watches[row.Subject]
	if w == nil {
		w = new(watch)
		p.watches[row.Subject] = w
	}
	if !w.tracked {
		if w.tracked, w.heard = true, now; p.rule.absentFor > 0 {
			p.touch(w, true) // so that it is missed even if it is gone after a restart
		}
	}
	w.id, w.row = row.Identity, row
	return w
}

// observe takes one matching row's change.
func (p *policy) observe(c tree.Change, round *round) {
	w := p.watches[c.Identity().Subject]
	switch {
	case c.New == nil:
		if p.status.matched--; w != nil {
			p.forget(w, dataStopped, round)
		}
		return
	case c.Old == nil:
		p.status.matched++
	}
	r := p.rule.gauge.read(c, p.rule.MinSamples)
	if !r.heard && !r.valid {
		if w != nil && w.tracked {
			w.id, w.row = c.New.Identity, c.New
		}
		return
	}
	var v verdict
	tooLow := round.partial && p.rule.gauge.additive
	if r.valid = r.valid && (!tooLow || p.rule.sign > 0); r.valid {
		v, r.valid = p.judge(c.New, w, r.value)
	}
	if tooLow && (!v.breach || w != nil && w.firing() && v.level < w.alert.Level) {
		r.valid = false
	}
	if w == nil && !v.breach && !p.tracksAll {
		return
	}
	w = p.watch(c.New, round.now)
	if w.judged = round.now; r.heard {
		w.heard = round.now
		p.endSilence(w, round)
	}
	if r.valid {
		p.step(w, r.value, v, round)
	}
}

// judge returns where a row's value stands, if the thresholds fit its unit.
func (p *policy) judge(row *schema.Row, w *watch, value int64) (verdict, bool) {
	l, unit := p.rule.limitsOf(row.Identity), p.rule.gauge.scale
	if p.rule.gauge.unit != nil {
		name := p.rule.gauge.unitName(row)
		if l.contains(func(t *threshold) bool { return !t.fits(name) }) {
			p.status.unfit++
			return verdict{}, false
		}
		unit = quantity.UnitNamed(name)
	}
	var b baseline
	if w != nil {
		b = w.baseline
	}
	v := l.judge(p.rule.sign, float64(value), unit, &b)
	p.evaluated, p.violated = true, p.violated || v.breach
	return v, true
}

// sweep does what time alone does to the rows that are watched.
func (p *policy) sweep(round *round) {
	r := p.rule
	if r != nil && r.gauge.steady && p.status.matched > 0 {
		p.evaluated = true
	}
	for _, w := range p.watches {
		if w.tracked && w.row != nil && r.gauge.steady && !w.judged.Equal(round.now) {
			p.observe(tree.Change{Old: w.row, New: w.row}, round)
		}
		switch silence := round.now.Sub(w.heard); {
		case !w.tracked:
		case w.firing() && w.alert.Silent && round.now.Sub(w.alert.Changed) >= r.forgetAfter,
			r.absentFor > 0 && silence-r.absentFor >= r.forgetAfter:
			p.forget(w, dataStopped, round)
		case r.absentFor > 0 && silence >= r.absentFor:
			p.beginSilence(w, round)
		case r.absentFor == 0 && silence >= p.engine.settings.IdleTimeout && (w.row == nil || !r.gauge.steady):
			p.forget(w, dataStopped, round)
		}
		if w.alert != nil && w.alert.Status == cleared && round.now.Sub(w.alert.Changed) >= keepCleared {
			p.setAlert(w, nil)
		}
		if w.alert == nil && (!w.tracked || !p.tracksAll) {
			p.drop(w)
		}
	}
}

// finish publishes the policy's row and its alerts that changed, and stores them.
// It returns how many lazy writes are left.
func (p *policy) finish(round *round, lazy int) int {
	for _, w := range p.changed {
		round.Edits = append(round.Edits, p.alertEdit(w))
		if w.changed = false; w.urgent {
			p.save(w, round)
		}
	}
	p.changed = nil
	for ; len(p.unsaved) > 0 && lazy != 0; p.unsaved = p.unsaved[1:] {
		if w := p.unsaved[0]; w.unsaved {
			p.save(w, round)
			lazy--
		}
		p.unsaved[0].queued, p.unsaved[0] = false, nil
	}

	if p.evaluated {
		p.status.evaluated++
	}
	if p.violated {
		p.status.violated++
	}
	p.evaluated, p.violated = false, false
	if s := p.status; p.rule != nil && s != p.published {
		row := configtree.PolicyRow(p.rule.Policy)
		row.ReadOnly, row.Created = &s.readOnly, timestamp(s.created)
		row.MatchedRows, row.PendingAlerts, row.FiringAlerts = new(uint64(s.matched)), new(uint64(s.pending)), new(uint64(s.firing))
		row.EvaluatedWindows, row.ViolatedWindows, row.UnfitValues, row.SuppressedAlerts = &s.evaluated, &s.violated, &s.unfit, &s.suppressed
		round.Edits, p.published = append(round.Edits, tree.Edit{Identity: policyList.Identify(p.name), Value: row}), s
	}
	return lazy
}

func timestamp(t time.Time) *uint64 { return new(uint64(t.UnixNano())) }
