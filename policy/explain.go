package policy

import (
	"github.com/ioam-gateway/ioam-gateway/internal/alert"
	"github.com/ioam-gateway/ioam-gateway/policy/internal/incident"
)

// This file ties alerts to incidents. An alert that an incident explains is withheld from the receivers that take
// incidents. A threshold is crossed sooner than an incident is confirmed, so an alert is also withheld while an
// incident is expected, and is released if none comes.

// explain returns what the incidents say of a row's alert.
func (p *policy) explain(s *rowState) incident.Explanation {
	if s.row == nil || !s.alert.Breached {
		return incident.Explanation{}
	}
	return p.engine.detector.Explain(s.row, p.rule.reader.leaf, s.alert.ActiveAt)
}

// withholdIfExplained decides who is told of an alert that begins to fire.
func (p *policy) withholdIfExplained(s *rowState) {
	explanation := p.explain(s)
	s.alert.Incident = explanation.Incident
	s.alert.Withheld = explanation.Incident != "" || explanation.Expected
}

// updateExplanation updates the incident of a pending or firing alert, and releases a withheld alert that has none.
func (p *policy) updateExplanation(s *rowState, eval *evaluation) {
	a := s.alert
	explanation := p.explain(s)
	// An alert outlasts its incident if it waits for keep-firing-for, or for its row's next samples.
	inBreach := s.lastData.Equal(eval.now) && a.KeepFiringSince.IsZero()
	if explanation.Incident != a.Incident && (explanation.Incident != "" || inBreach) {
		a.Incident = explanation.Incident
		p.publishAndSave(s)
	}
	if a.Withheld && a.Incident == "" && !explanation.Expected {
		p.release(s, eval)
	}
}

// release tells the receivers of incidents of a firing alert that was withheld from them.
func (p *policy) release(s *rowState, eval *evaluation) {
	s.alert.Withheld = false
	t := p.transition(s)
	t.Audience = alert.IncidentReceivers
	eval.Transitions = append(eval.Transitions, t)
	p.publishAndSave(s)
}
