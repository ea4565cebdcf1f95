package policy

import (
	"math"
	"time"
)

// This file is the state machine of one alert. docs/alerts.md has the table of its transitions.

// updateAlert advances a row's alert, given the row's value in this window and how it compares with the thresholds.
func (p *policy) updateAlert(s *rowState, value int64, result comparison, eval *evaluation) {
	if s.firing() && s.alert.Absent {
		return // a leaf that is evaluated in every window has a value even without data
	}
	if s.alert == nil || s.alert.Status == cleared {
		if !result.breach {
			p.updateBaseline(s, value)
			return
		}
		if !p.hasRoomForAlert(s) {
			p.status.suppressedAlerts++
			return
		}
		p.openAlert(s, eval.now)
		s.alert.Breached = true
		s.alert.Peak = value
	}
	p.recordValue(s, value, result, eval.now)

	switch a := s.alert; {
	case a.Status == pending && !result.breach:
		p.setAlert(s, nil)
		p.updateBaseline(s, value)
	case a.Status == pending && eval.now.Sub(a.ActiveAt) < p.rule.holdDuration:
		a.Severity = result.severity
		a.Text = p.activeText(s, result)
	case result.clear && eval.now.Sub(a.KeepFiringSince) >= p.rule.keepFiringFor:
		p.resolve(s, a.recoveredText(eval.now), eval)
	default:
		a.Text = p.activeText(s, result)
		if level := max(result.severity, warning); a.Status == pending || a.Severity != level {
			p.fire(s, level, eval)
		}
	}
}

// recordValue updates the values that a pending or firing alert shows, and starts or stops its keep-firing-for timer.
func (p *policy) recordValue(s *rowState, value int64, result comparison, now time.Time) {
	a := s.alert
	a.Value = value
	if p.rule.condition.worse(float64(value), float64(a.Peak)) {
		a.Peak = value
	}
	if result.severity != healthy {
		a.Threshold = int64(math.Round(max(-maxRounded, min(result.threshold, maxRounded))))
	}
	if !result.clear {
		a.recordFault(p.engine.locateFault(s.row, p.rule.reader.leaf))
	}

	switch wasClear := !a.KeepFiringSince.IsZero(); {
	case result.clear && !wasClear:
		a.KeepFiringSince = now
		p.publishAndSave(s)
	case !result.clear && wasClear:
		a.KeepFiringSince = time.Time{}
		p.publishAndSave(s)
	default:
		p.publishAndDeferSave(s)
	}
}

// updateBaseline adds the value of a healthy window to a row's baseline, if the policy uses baselines.
func (p *policy) updateBaseline(s *rowState, value int64) {
	if p.usesBaseline {
		s.baseline.add(float64(value), p.rule.config.BaselineWindows)
		p.deferSave(s)
	}
}

// beginAbsence fires the alert of absent-for, or marks an alert that already fires as absent.
func (p *policy) beginAbsence(s *rowState, eval *evaluation) {
	level := p.rule.absentSeverity
	switch {
	case s.firing() && s.alert.Absent:
		return
	case s.firing():
		level = max(level, s.alert.Severity)
	case p.hasRoomForAlert(s):
		p.openAlert(s, eval.now)
	default:
		p.status.suppressedAlerts++
		return
	}
	a := s.alert
	a.Absent = true
	a.KeepFiringSince = time.Time{}
	a.Text = a.absentText(s.lastData)
	p.fire(s, level, eval)
}

// endAbsence handles the return of a row's data. It resolves an alert that only absent-for raised. An alert that a
// breach raised keeps firing, until updateAlert finds that the value has recovered.
func (p *policy) endAbsence(s *rowState, eval *evaluation) {
	a := s.alert
	if !s.firing() || !a.Absent {
		return
	}
	a.Absent = false
	p.publishAndSave(s)
	if !a.Breached {
		p.resolve(s, a.dataReturnedText(eval.now), eval)
	}
}

// hasRoomForAlert reports whether opening an alert for a row would keep the policy within maxAlerts. Replacing the
// row's previous alert needs no room.
func (p *policy) hasRoomForAlert(s *rowState) bool {
	alerts := p.status.pendingAlerts + p.status.firingAlerts + p.status.clearedAlerts
	return s.alert != nil || alerts < p.engine.settings.maxAlerts
}

// openAlert gives a row a new, pending alert.
func (p *policy) openAlert(s *rowState, now time.Time) {
	reader := &p.rule.reader
	a := &alertState{
		Status:      pending,
		ActiveAt:    now,
		ChangedAt:   now,
		Leaf:        reader.leaf.Name,
		IsIncrease:  reader.leaf.Counter,
		Measurement: p.formatter().measurement(s.id, reader.leaf),
		Labels:      p.rule.config.Labels,
		Receivers:   p.rule.config.Receivers,
	}
	if s.row != nil {
		a.Unit = reader.unitName(s.row)
	}
	p.setAlert(s, a)
}

// fire makes a pending or firing alert fire with a severity, and notifies the receivers.
func (p *policy) fire(s *rowState, level severity, eval *evaluation) {
	a := s.alert
	previous := a.Severity
	if a.Status == pending {
		previous = healthy // receivers were never told of the pending alert's severity
		a.FiredAt = eval.now
		p.setAlertStatus(s, firing)
		p.withholdIfExplained(s)
	}
	if a.Absent {
		a.Withheld = false // no incident explains silence
	}
	a.Severity = level
	p.notify(s, previous, eval)
}

// resolve clears a firing alert with a final text, and notifies the receivers.
func (p *policy) resolve(s *rowState, text string, eval *evaluation) {
	if s.alert.Withheld && s.alert.Incident == "" {
		p.release(s, eval) // the incident that was expected has not come
	}
	s.alert.Text = text
	p.setAlertStatus(s, cleared)
	p.notify(s, s.alert.Severity, eval)
}

// notify adds the alert's transition to the outcome. previous is the severity that the receivers last saw.
func (p *policy) notify(s *rowState, previous severity, eval *evaluation) {
	s.alert.ChangedAt = eval.now
	t := p.transition(s)
	if previous != healthy && previous != s.alert.Severity {
		t.Previous = previous.name()
	}
	eval.Transitions = append(eval.Transitions, t)
	p.publishAndSave(s)
}

// setAlert replaces a row's alert, or removes it if a is nil, and updates the policy's counts of alerts.
func (p *policy) setAlert(s *rowState, a *alertState) {
	p.status.countAlert(s.alert, -1)
	s.alert = a
	p.status.countAlert(a, +1)
	p.publishAndSave(s)
}

// setAlertStatus changes the status of a row's alert, and updates the policy's counts of alerts.
func (p *policy) setAlertStatus(s *rowState, to alertStatus) {
	p.status.countAlert(s.alert, -1)
	s.alert.Status = to
	p.status.countAlert(s.alert, +1)
}

// countAlert adds delta to the count of the alerts that have a's status. It ignores a nil alert.
func (s *status) countAlert(a *alertState, delta int) {
	switch {
	case a == nil:
	case a.Status == pending:
		s.pendingAlerts += delta
	case a.Status == firing:
		s.firingAlerts += delta
	default:
		s.clearedAlerts += delta
	}
}
