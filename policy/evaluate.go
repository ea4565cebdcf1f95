package policy

import (
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/quantity"
	"github.com/ioam-gateway/ioam-gateway/internal/tree"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
)

// clearedRetention is how long a cleared alert stays in the tree, so that a collector that samples the tree sees it.
const clearedRetention = 5 * time.Minute

// evaluateChange evaluates the change of one matching row.
func (p *policy) evaluateChange(change tree.Change, eval *evaluation) {
	if change.New == nil {
		p.removeRow(change.Old, eval)
		return
	}
	if change.Old == nil {
		p.status.matchedRows++
	}
	row := change.New
	s := p.rows[row.Subject] // may be nil

	reading := p.rule.reader.read(change, p.rule.config.MinSamples)
	if !reading.hasSamples && !reading.valid {
		if s != nil && s.tracked {
			s.id = row.Identity
			s.row = row
		}
		return
	}

	var result comparison
	usable := false
	switch {
	case !reading.valid:
	case eval.partial && p.rule.reader.additive:
		result, usable = p.compareLowerBound(row, s, reading.value)
	default:
		result, usable = p.compare(row, s, reading.value)
	}
	if s == nil && !result.breach && !p.tracksAll {
		return
	}

	s = p.track(row, eval.now)
	s.lastEvaluated = eval.now
	if reading.hasSamples {
		s.lastData = eval.now
		p.endAbsence(s, eval)
	}
	if usable {
		p.updateAlert(s, reading.value, result, eval)
	}
}

// compare compares a row's value with the row's thresholds, and records the result in the policy's status. ok is false
// if the thresholds do not fit the row's unit. s may be nil.
func (p *policy) compare(row *schema.Row, s *rowState, value int64) (result comparison, ok bool) {
	thresholds := p.rule.thresholdsFor(row.Identity)
	reader := &p.rule.reader
	unit := reader.fixedUnit
	if reader.hasUnitPerRow() {
		name := reader.unitName(row)
		if !thresholds.fit(name) {
			p.status.unfitValues++
			return comparison{}, false
		}
		unit = quantity.UnitNamed(name)
	}
	var b baseline
	if s != nil {
		b = s.baseline
	}
	result = thresholds.compare(p.rule.condition, float64(value), unit, &b)
	p.windowEvaluated = true
	if result.breach {
		p.windowViolated = true
	}
	return result, true
}

// compareLowerBound is like compare, for a value that is too low because its window was cut short. Such a value can
// prove only a breach of an "above" threshold. ok is false if the result would clear an alert or lower its severity.
func (p *policy) compareLowerBound(row *schema.Row, s *rowState, value int64) (result comparison, ok bool) {
	if p.rule.condition != above {
		return comparison{}, false
	}
	result, ok = p.compare(row, s, value)
	lowersSeverity := s != nil && s.firing() && result.severity < s.alert.Severity
	return result, ok && result.breach && !lowersSeverity
}

// sweep runs after the changes of a window. It evaluates the unchanged rows that need it, applies the timeouts, and
// deletes the row states that are no longer needed.
func (p *policy) sweep(eval *evaluation) {
	everyWindow := p.active() && p.rule.reader.everyWindow
	if everyWindow && p.status.matchedRows > 0 {
		p.windowEvaluated = true
	}
	for _, s := range p.rows {
		if s.tracked {
			if everyWindow && s.row != nil && !s.lastEvaluated.Equal(eval.now) {
				p.evaluateChange(tree.Change{Old: s.row, New: s.row}, eval)
			}
			if s.row != nil && s.alert != nil && s.alert.Status != cleared {
				p.updateExplanation(s, eval)
			}
			p.applyTimeouts(s, eval)
		}
		if a := s.alert; a != nil && a.Status == cleared && eval.now.Sub(a.ChangedAt) >= clearedRetention {
			p.setAlert(s, nil)
		}
		if s.alert == nil && (!s.tracked || !p.tracksAll) {
			p.deleteState(s)
		}
	}
}

// applyTimeouts applies absent-for, forget-after and the idle timeout to a tracked row.
func (p *policy) applyTimeouts(s *rowState, eval *evaluation) {
	r := p.rule
	idle := eval.now.Sub(s.lastData)
	switch {
	case s.firing() && s.alert.Absent && eval.now.Sub(s.alert.ChangedAt) >= r.forgetAfter:
		// lastData is reset by a restart, but the alert's own time is stored.
		p.untrack(s, reasonDataStopped, eval)
	case r.absentFor == 0:
		// A leaf that is evaluated in every window has a value for as long as its row exists.
		hasValue := r.reader.everyWindow && s.row != nil
		if idle >= p.engine.settings.idleTimeout && !hasValue {
			p.untrack(s, reasonDataStopped, eval)
		}
	case idle-r.absentFor >= r.forgetAfter:
		p.untrack(s, reasonDataStopped, eval)
	case idle >= r.absentFor:
		p.beginAbsence(s, eval)
	}
}

// countWindow adds the evaluation that is ending to the counters of evaluated and violated windows.
func (p *policy) countWindow() {
	if p.windowEvaluated {
		p.status.evaluatedWindows++
	}
	if p.windowViolated {
		p.status.violatedWindows++
	}
	p.windowEvaluated = false
	p.windowViolated = false
}
