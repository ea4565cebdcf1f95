// Package policy raises and clears alerts by thresholds on the published tree.
package policy

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/ioam-gateway/ioam-gateway/gen"
	"github.com/ioam-gateway/ioam-gateway/internal/alert"
	"github.com/ioam-gateway/ioam-gateway/internal/model"
	"github.com/ioam-gateway/ioam-gateway/internal/quantity"
	"github.com/ioam-gateway/ioam-gateway/internal/tree"
)

// keepCleared is how long a cleared alert stays in the tree, so that a collector
// that samples sees it.
const keepCleared = 5 * time.Minute

var (
	policyList = tree.ListOf((*gen.Policy)(nil))
	alertList  = tree.ListOf((*gen.Alert)(nil))
)

// An Engine judges each window. It is not safe for concurrent use.
type Engine struct {
	policies []*policy
}

type policy struct {
	*rule
	words  words
	alerts map[string]*state // by subject
}

type state struct {
	id    *tree.Identity
	row   *tree.Row
	alert gen.Alert
}

// A Result is the outcome of a window.
type Result struct {
	Edits       []tree.Edit
	Transitions []alert.Transition
}

// New returns an engine, and the edits that show its policies in the tree.
func New(configs []Config, names model.NodeNames) (*Engine, []tree.Edit, error) {
	e := new(Engine)
	var edits []tree.Edit
	for _, c := range configs {
		r, err := compile(c)
		if err != nil {
			return nil, nil, err
		}
		e.policies = append(e.policies, &policy{r, words{names}, map[string]*state{}})
		edits = append(edits, tree.Edit{Identity: policyList.Identify(c.Name), Value: r.row()})
	}
	return e, edits, nil
}

// Evaluate judges the rows that a closed window changed.
func (e *Engine) Evaluate(window tree.Commit) Result {
	var res Result
	for _, p := range e.policies {
		for _, c := range window.Changes {
			if p.selection.Contains(c.Identity()) {
				p.judge(c, window.Time, &res)
			}
		}
		for _, subject := range slices.Sorted(maps.Keys(p.alerts)) {
			switch s := p.alerts[subject]; {
			case *s.alert.Firing && p.gauge.leaf.Counter && s.row.Time != window.Time.UnixNano():
				p.judge(tree.Change{Old: s.row, New: s.row}, window.Time, &res)
			case !*s.alert.Firing && window.Time.Sub(time.Unix(0, int64(*s.alert.LastChanged))) >= keepCleared:
				delete(p.alerts, subject)
				res.Edits = append(res.Edits, tree.Edit{Identity: s.id})
			}
		}
	}
	return res
}

func (p *policy) judge(c tree.Change, now time.Time, res *Result) {
	s := p.alerts[c.Identity().Subject]
	firing := s != nil && *s.alert.Firing
	if c.New == nil {
		if firing {
			p.publish(s, 0, "data stopped", now, res)
		}
		return
	}
	value, fresh := p.gauge.read(c)
	if !fresh {
		return
	}
	unit := p.gauge.unitName(c.New)
	level, threshold := p.level(value, unit)
	if level == 0 && !firing {
		return
	}
	if !firing {
		s = &state{id: alertList.Identify(p.Name, c.New.Subject)}
		s.alert = gen.Alert{
			Policy: &p.Name, Subject: &c.New.Subject, Resource: new(c.New.Path() + "/" + p.gauge.leaf.Name),
			Peak: &value, TimeCreated: new(uint64(now.UnixNano())),
		}
		p.alerts[c.New.Subject] = s
	}
	s.row, s.alert.Value = c.New, &value
	if p.sign*float64(value) > p.sign*float64(*s.alert.Peak) {
		s.alert.Peak = &value
	}
	text := "is back at " + quantity.Format(float64(value), unit)
	if level > 0 {
		f := blame(c.New, p.gauge.leaf)
		s.alert.Threshold, s.alert.NodeId, s.alert.WorstHop = new(int64(threshold)), f.node, f.link
		text = fmt.Sprintf("is %s, past the threshold of %s", quantity.Format(float64(value), unit), quantity.Format(threshold, unit))
		text += p.words.fault(f, c.New.List)
	}
	p.publish(s, level, text, now, res)
}

// level returns 2 for a critical value, 1 for a warning and else 0, with the
// threshold that was passed.
func (r *rule) level(value int64, unit string) (uint8, float64) {
	for i, q := range []*quantity.Quantity{r.critical, r.warning} {
		if q == nil {
			continue
		}
		if threshold, fits := q.In(quantity.UnitNamed(unit)); fits && r.sign*float64(value) > r.sign*threshold {
			return uint8(2 - i), threshold
		}
	}
	return 0, 0
}

// publish puts an alert at a level in the tree, and announces a new level.
func (p *policy) publish(s *state, level uint8, text string, now time.Time, res *Result) {
	a := &s.alert
	moved := a.GetLevel() != level
	a.Level, a.Firing, a.Text = &level, new(level > 0), new(p.words.subject(s.row.Identity, p.gauge.leaf)+" "+text)
	a.Status = gen.IoamGateway_AlertStatus_CLEARED
	if level > 0 {
		a.Status, a.Severity = gen.IoamGateway_AlertStatus_FIRING, gen.E_IoamGateway_Severity(level)
	}
	if moved {
		a.LastChanged = new(uint64(now.UnixNano()))
		res.Transitions = append(res.Transitions, s.transition(now))
	}
	res.Edits = append(res.Edits, tree.Edit{Identity: s.id, Value: new(*a)})
}

func (s *state) transition(now time.Time) alert.Transition {
	a := &s.alert
	t := alert.Transition{
		Time: now, Policy: *a.Policy, Subject: *a.Subject, Status: alert.Resolved, Text: *a.Text,
		Severity: strings.ToLower(a.Severity.String()), StartsAt: time.Unix(0, int64(*a.TimeCreated)),
		Annotations: map[string]string{
			"summary": *a.Text, "resource": *a.Resource, "value": strconv.FormatInt(*a.Value, 10),
			"peak": strconv.FormatInt(*a.Peak, 10), "threshold": strconv.FormatInt(*a.Threshold, 10),
		},
	}
	if *a.Firing {
		t.Status = alert.Firing
	}
	t.Labels = map[string]string{"alertname": t.Policy, "severity": t.Severity}
	for i, key := range s.row.List.Keys {
		t.Labels[key.Label()] = s.row.Keys[i]
	}
	if a.NodeId != nil {
		t.Annotations["node_id"] = strconv.FormatUint(*a.NodeId, 10)
	}
	if a.WorstHop != nil {
		t.Annotations["worst_hop"] = *a.WorstHop
	}
	return t
}
