package policy

import (
	"fmt"
	"math"
	"strings"
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/quantity"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
)

// A watch is one policy's state for one row.
type watch struct {
	id *schema.Identity
	// row is nil while the tree lacks the row, as after a restart.
	row *schema.Row
	// tracked is false once only a cleared alert is left to show.
	tracked       bool
	heard, judged time.Time
	baseline      baseline
	alert         *alertState // or nil

	// changed and queued say that it is in the policy's lists of that purpose.
	changed, queued, urgent, unsaved bool
}

func (w *watch) firing() bool { return w.alert != nil && w.alert.Status == firing }

const dataStopped = "its data stopped, so whether it recovered is not known"

// step moves an alert by a window's value.
func (p *policy) step(w *watch, value int64, v verdict, round *round) {
	r, now := p.rule, round.now
	if w.firing() && w.alert.Silent {
		return // a steady leaf has a value even in silence
	}
	if w.alert == nil || w.alert.Status == cleared {
		if !v.breach {
			p.learn(w, value)
			return
		}
		if !p.open(w, now) {
			return
		}
		w.alert.Breached, w.alert.Peak = true, value
	}

	a := w.alert
	if a.Value = value; r.sign*float64(value) > r.sign*float64(a.Peak) {
		a.Peak = value
	}
	if v.level != healthy {
		a.Threshold = int64(math.Round(max(-1<<62, min(v.threshold, 1<<62))))
	}
	if !v.clear {
		f := blame(w.row, r.gauge.leaf)
		a.Node, a.Link, a.Blame = f.node, f.link, p.words().fault(f, w.id.List)
	}
	if wasClear := !a.ClearSince.IsZero(); v.clear != wasClear {
		if a.ClearSince = (time.Time{}); v.clear {
			a.ClearSince = now
		}
		p.touch(w, true)
	}
	p.touch(w, false)

	switch {
	case a.Status == pending && !v.breach:
		p.setAlert(w, nil)
		p.learn(w, value)
	case a.Status == pending && now.Sub(a.Since) < r.pendingFor:
		a.Level, a.Text = v.level, p.describe(w, v)
	case v.clear && now.Sub(a.ClearSince) >= r.keepFiringFor:
		p.end(w, fmt.Sprintf("%s is back at %s after %s; the peak was %s", a.What, a.amount(value), a.lasted(now), a.amount(a.Peak)), round)
	default:
		a.Text = p.describe(w, v)
		p.fire(w, max(v.level, warning), false, round)
	}
}

// learn takes a healthy window into a row's baseline.
func (p *policy) learn(w *watch, value int64) {
	if p.relative {
		w.baseline.learn(float64(value), p.rule.BaselineWindows)
		p.postpone(w)
	}
}

// describe says what, where, how much and since when.
func (p *policy) describe(w *watch, v verdict) string {
	a, side := w.alert, strings.ToLower(p.rule.Condition)
	limit := a.amount(a.Threshold)
	if p.relative && w.baseline.Learned {
		limit += " (the baseline is " + quantity.Format(w.baseline.Mean, a.Unit) + ")"
	}
	if v.breach {
		return fmt.Sprintf("%s is %s, %s %s since %s%s", a.What, a.amount(a.Value), side, limit, clock(a.Since), a.Blame)
	}
	return fmt.Sprintf("%s is %s, not yet clear after going %s %s at %s%s", a.What, a.amount(a.Value), side, limit, clock(a.Since), a.Blame)
}

func clock(t time.Time) string { return t.UTC().Format("2006-01-02 15:04:05 UTC") }

// open starts a pending alert, unless the policy has too many.
func (p *policy) open(w *watch, now time.Time) bool {
	if s := &p.status; w.alert == nil && s.pending+s.firing+s.cleared >= p.engine.settings.MaxAlerts {
		s.suppressed++
		return false
	}
	g := &p.rule.gauge
	a := &alertState{
		Status: pending, Since: now, Changed: now, Leaf: g.leaf.Name, Increase: g.leaf.Counter,
		What: p.words().subject(w.id, g.leaf), Labels: p.rule.Labels, Receivers: p.rule.Receivers,
	}
	if w.row != nil {
		a.Unit = g.unitName(w.row)
	}
	p.setAlert(w, a)
	return true
}

func (p *policy) words() words { return words{p.engine.settings.Names} }

// fire makes an alert fire at a level, and announces it if that is news.
func (p *policy) fire(w *watch, level uint8, news bool, round *round) {
	a := w.alert
	previous := a.Level
	if a.Status == pending {
		a.Fired, previous = round.now, healthy
		p.setStatus(w, firing)
	} else if previous == level && !news {
		return
	}
	a.Level = level
	p.announce(w, previous, round)
}

// end clears a firing alert.
func (p *policy) end(w *watch, text string, round *round) {
	w.alert.Text = text
	p.setStatus(w, cleared)
	p.announce(w, w.alert.Level, round)
}

func (p *policy) announce(w *watch, previous uint8, round *round) {
	w.alert.Changed = round.now
	t := p.transition(w)
	if previous != healthy && previous != w.alert.Level {
		t.Previous = severityName(previous)
	}
	round.Transitions = append(round.Transitions, t)
	p.touch(w, true)
}

// beginSilence raises the alert of absent-for, or adds silence to one that fires.
func (p *policy) beginSilence(w *watch, round *round) {
	level := p.rule.absentLevel
	if w.firing() {
		if w.alert.Silent {
			return
		}
		level = max(level, w.alert.Level)
	} else if !p.open(w, round.now) {
		return
	}
	a := w.alert
	a.Silent, a.ClearSince = true, time.Time{}
	a.Text = fmt.Sprintf("%s has had no data since %s", a.What, clock(w.heard))
	p.fire(w, level, true, round)
}

// endSilence ends an alert that silence alone raised. One that a breach raised is
// for the value to move.
func (p *policy) endSilence(w *watch, round *round) {
	a := w.alert
	if !w.firing() || !a.Silent {
		return
	}
	a.Silent = false
	if p.touch(w, true); !a.Breached {
		p.end(w, fmt.Sprintf("%s has data again, after an alert of %s", a.What, a.lasted(round.now)), round)
	}
}

// forget ends a row's alert for a reason other than recovery, and stops tracking it.
func (p *policy) forget(w *watch, reason string, round *round) {
	switch a := w.alert; {
	case w.firing() && a.Breached:
		p.end(w, fmt.Sprintf("%s: the alert ends after %s because %s; the last value was %s, and the peak %s",
			a.What, a.lasted(round.now), reason, a.amount(a.Value), a.amount(a.Peak)), round)
	case w.firing():
		p.end(w, fmt.Sprintf("%s: the alert ends after %s because %s", a.What, a.lasted(round.now), reason), round)
	case a != nil && a.Status == pending:
		p.setAlert(w, nil)
	}
	if w.tracked {
		w.tracked, w.row, w.baseline = false, nil, baseline{}
		p.touch(w, true)
	}
}

// drop removes a watch that has no alert.
func (p *policy) drop(w *watch) {
	w.tracked = false
	delete(p.watches, w.id.Subject)
}

// setAlert replaces a watch's alert, and keeps the policy's counts.
func (p *policy) setAlert(w *watch, a *alertState) {
	p.count(w.alert, -1)
	w.alert = a
	p.count(a, 1)
	p.touch(w, true)
}

func (p *policy) setStatus(w *watch, s alertStatus) {
	p.count(w.alert, -1)
	w.alert.Status = s
	p.count(w.alert, 1)
}

func (p *policy) count(a *alertState, n int) {
	switch {
	case a == nil:
	case a.Status == pending:
		p.status.pending += n
	case a.Status == firing:
		p.status.firing += n
	default:
		p.status.cleared += n
	}
}

// touch has a watch published at the end of the round. An urgent change is stored
// first; another can wait.
func (p *policy) touch(w *watch, urgent bool) {
	if !w.changed {
		w.changed, p.changed = true, append(p.changed, w)
	}
	if w.urgent = w.urgent || urgent; !w.urgent {
		p.postpone(w)
	}
}

func (p *policy) postpone(w *watch) {
	if w.unsaved = true; !w.queued {
		w.queued, p.unsaved = true, append(p.unsaved, w)
	}
}
