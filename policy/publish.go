package policy

import (
	"math"
	"time"

	"github.com/ioam-gateway/ioam-gateway/gen"
	"github.com/ioam-gateway/ioam-gateway/internal/configtree"
	"github.com/ioam-gateway/ioam-gateway/internal/tree"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
)

var (
	policyList   = schema.ListOf((*gen.Policy)(nil))
	overrideList = schema.ListOf((*gen.Policy_Override)(nil))
	alertList    = schema.ListOf((*gen.Alert)(nil))
)

var alertStatusEnum = map[alertStatus]gen.E_IoamGateway_AlertStatus{
	pending: gen.IoamGateway_AlertStatus_PENDING,
	firing:  gen.IoamGateway_AlertStatus_FIRING,
	cleared: gen.IoamGateway_AlertStatus_CLEARED,
}

// publishAndSave publishes and stores a row's state at the end of this evaluation.
func (p *policy) publishAndSave(s *rowState) {
	s.saveNow = true
	p.queuePublish(s)
}

// publishAndDeferSave publishes a row's state at the end of this evaluation. Storing the state may be deferred.
func (p *policy) publishAndDeferSave(s *rowState) {
	p.queuePublish(s)
	if !s.saveNow {
		p.deferSave(s)
	}
}

func (p *policy) queuePublish(s *rowState) {
	if !s.inPublishQueue {
		s.inPublishQueue = true
		p.publishQueue = append(p.publishQueue, s)
	}
}

// publishAlerts empties the publish queue into the outcome, and stores the row states whose write cannot be deferred.
func (p *policy) publishAlerts(eval *evaluation) {
	for _, s := range p.publishQueue {
		s.inPublishQueue = false
		eval.Edits = append(eval.Edits, p.alertEdit(s))
		if s.saveNow {
			p.save(s, eval)
		}
	}
	p.publishQueue = nil
}

// alertEdit returns the edit that writes a row's alert to /alerts, or that deletes the entry if the row has no alert.
func (p *policy) alertEdit(s *rowState) tree.Edit {
	id := alertList.Identify(p.name, s.id.Subject)
	a := s.alert
	if a == nil {
		return tree.Edit{Identity: id}
	}
	row := &gen.Alert{
		Policy:      &id.Keys[0],
		Subject:     &id.Keys[1],
		Status:      alertStatusEnum[a.Status],
		Firing:      new(a.Status == firing),
		Severity:    gen.E_IoamGateway_Severity(a.Severity),
		Level:       new(uint8(a.Severity)),
		Absent:      new(a.Absent),
		Resource:    new(s.resource()),
		NodeId:      a.Node,
		WorstHop:    a.Link,
		Text:        new(a.Text),
		TimeCreated: timestamp(a.ActiveAt),
		LastChanged: timestamp(a.ChangedAt),
	}
	if a.Status == cleared {
		row.Level = new(uint8(healthy))
	}
	if a.Breached {
		row.Value = new(a.Value)
		row.Peak = new(a.Peak)
		row.Threshold = new(a.Threshold)
		if a.Unit != "" {
			row.Unit = new(a.Unit)
		}
	}
	if a.Incident != "" {
		row.Incident = new(a.Incident)
	}
	if s.baseline.Ready {
		row.Baseline = new(int64(math.Round(min(s.baseline.Mean, maxRounded))))
	}
	return tree.Edit{Identity: id, Value: row}
}

// publishStatus adds an active policy's own row to the outcome, if the status has changed since it was published.
func (p *policy) publishStatus(eval *evaluation) {
	if !p.active() || p.status == p.publishedStatus {
		return
	}
	p.publishedStatus = p.status

	s := p.status // a copy, because a published row must not change
	row := configtree.PolicyRow(p.rule.config)
	row.ReadOnly = &s.readOnly
	row.Created = timestamp(s.created)
	row.MatchedRows = new(uint64(s.matchedRows))
	row.PendingAlerts = new(uint64(s.pendingAlerts))
	row.FiringAlerts = new(uint64(s.firingAlerts))
	row.EvaluatedWindows = &s.evaluatedWindows
	row.ViolatedWindows = &s.violatedWindows
	row.UnfitValues = &s.unfitValues
	row.SuppressedAlerts = &s.suppressedAlerts
	eval.Edits = append(eval.Edits, tree.Edit{Identity: policyList.Identify(p.name), Value: row})
}

// timestamp returns t as the value of a timestamp leaf.
func timestamp(t time.Time) *uint64 { return new(uint64(t.UnixNano())) }
