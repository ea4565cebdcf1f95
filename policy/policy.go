package policy

import (
	"slices"
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/configtree"
	"github.com/ioam-gateway/ioam-gateway/internal/tree"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/match"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
)

// A policy is a rule together with the state of its rows and alerts.
type policy struct {
	engine *engine
	name   string
	// rule is nil while the policy is inactive: after its removal, and between Restore and SetPolicies.
	rule *rule
	// digest identifies the configuration under which the tracked rows were evaluated.
	digest string

	// rows holds the state of each row that has an alert and, if tracksAll, of every matching row. Its key is the
	// row's Identity.Subject.
	rows      map[string]*rowState
	tracksAll bool
	// usesBaseline is true if some threshold is a multiple of a baseline.
	usesBaseline bool
	// healthyLimit is the worst value that is healthy in every row. It is valid only if prefiltered is true.
	healthyLimit float64
	prefiltered  bool

	publishQueue []*rowState // to publish at the end of this evaluation
	saveQueue    []*rowState // with a deferred write, oldest first

	status          status
	publishedStatus status
	// windowEvaluated and windowViolated record whether any row had a value, and was in breach, in this evaluation.
	// They are named after the leaves evaluated-windows and violated-windows.
	windowEvaluated bool
	windowViolated  bool
}

// status holds the values of /policies/policy/state.
type status struct {
	readOnly    bool
	created     time.Time
	matchedRows int

	pendingAlerts int
	firingAlerts  int
	clearedAlerts int // not published, but counts towards maxAlerts

	evaluatedWindows uint64
	violatedWindows  uint64
	unfitValues      uint64 // values whose unit does not fit the thresholds
	suppressedAlerts uint64
}

// A rowState is the state that one policy keeps for one row.
type rowState struct {
	id *schema.Identity
	// row is the latest version of the row. It is nil while the tree lacks the row, as after a restart.
	row *schema.Row
	// tracked is false once the row is no longer evaluated, and the state remains only to show a cleared alert.
	tracked       bool
	lastData      time.Time // when the row last had samples, or when tracking began
	lastEvaluated time.Time
	baseline      baseline
	alert         *alertState // nil if there is none

	inPublishQueue bool
	inSaveQueue    bool
	// saveNow is true if the state must be stored in this evaluation, and saveLater if it has a deferred write.
	saveNow   bool
	saveLater bool
}

func (s *rowState) firing() bool { return s.alert != nil && s.alert.Status == firing }

func (p *policy) active() bool { return p.rule != nil }

// selects reports whether the policy is active and its path matches a row.
func (p *policy) selects(id *schema.Identity) bool {
	return p.active() && p.rule.selection.Contains(id)
}

// activate gives an inactive policy its rule, publishes its configuration, and adds the matching rows of the tree.
func (p *policy) activate(r *rule, eval *evaluation) {
	p.rule = r
	p.digest = r.config.Digest()
	p.status.created = eval.now
	p.usesBaseline = slices.ContainsFunc(r.allThresholds(), (*threshold).relative)
	p.tracksAll = p.usesBaseline || r.absentFor > 0 || r.breachesWithoutChange()
	p.healthyLimit, p.prefiltered = p.findHealthyLimit()

	// The first row is the policy's own, which publishStatus publishes together with the status.
	eval.Edits = append(eval.Edits, configtree.PolicyRows(r.config)[1:]...)

	// Snapshot compares keys exactly, but a policy's prefix also covers longer ones. So take every row, and filter.
	rows, _ := p.engine.tree.Snapshot(match.Pattern{{List: r.selection.List, Leaves: r.selection.Leaves}})
	for _, row := range rows {
		if r.selection.Contains(row.Identity) {
			p.addRow(row, eval.now)
		}
	}
}

// deactivate removes the policy's rule and its configuration in the tree, and resolves its alerts.
func (p *policy) deactivate(reason endReason, eval *evaluation) {
	if p.active() {
		for _, row := range configtree.PolicyRows(p.rule.config) {
			eval.Edits = append(eval.Edits, tree.Edit{Identity: row.Identity})
		}
	}
	for _, s := range p.rows {
		p.untrack(s, reason, eval)
	}
	p.rule = nil
	p.digest = ""
	p.tracksAll = false
	p.status = status{clearedAlerts: p.status.clearedAlerts}
	p.publishedStatus = status{}
}

// addRow accounts for a matching row without evaluating its value.
func (p *policy) addRow(row *schema.Row, now time.Time) {
	p.status.matchedRows++
	_, hasValue := p.rule.reader.leaf.Read(row)
	if hasValue && (p.tracksAll || p.rows[row.Subject] != nil) {
		p.track(row, now)
	}
}

// removeRow accounts for the deletion of a matching row, and resolves the row's alert.
func (p *policy) removeRow(row *schema.Row, eval *evaluation) {
	p.status.matchedRows--
	if s := p.rows[row.Subject]; s != nil {
		p.untrack(s, reasonDataStopped, eval)
	}
}

// track records the latest version of a row, and returns the row's state. It creates the state if there is none.
func (p *policy) track(row *schema.Row, now time.Time) *rowState {
	s := p.rows[row.Subject]
	if s == nil {
		s = new(rowState)
		p.rows[row.Subject] = s
	}
	s.id = row.Identity
	s.row = row
	if !s.tracked {
		s.tracked = true
		s.lastData = now
		if p.rule.absentFor > 0 {
			// Store the row at once, so that absent-for fires even if the row never returns after a restart.
			p.publishAndSave(s)
		}
	}
	return s
}

// untrack stops evaluating a row, and ends the row's alert for a reason other than recovery.
func (p *policy) untrack(s *rowState, reason endReason, eval *evaluation) {
	switch a := s.alert; {
	case s.firing():
		p.resolve(s, a.endedText(reason, eval.now), eval)
	case a != nil && a.Status == pending:
		p.setAlert(s, nil)
	}
	if s.tracked {
		s.tracked = false
		s.row = nil
		s.baseline = baseline{}
		p.publishAndSave(s)
	}
}

// deleteState deletes the state of a row that has no alert.
func (p *policy) deleteState(s *rowState) {
	s.tracked = false // s may still be queued, and save must then delete the stored state
	delete(p.rows, s.id.Subject)
}
