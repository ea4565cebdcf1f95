package policy

import (
	"maps"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/ioam-gateway/ioam-gateway/gen"
	"github.com/ioam-gateway/ioam-gateway/internal/alert"
	"github.com/ioam-gateway/ioam-gateway/internal/quantity"
	"github.com/ioam-gateway/ioam-gateway/internal/tree"
)

type alertStatus string

const (
	pending alertStatus = "pending"
	firing  alertStatus = "firing"
	cleared alertStatus = "cleared"
)

var statusLeaf = map[alertStatus]gen.E_IoamGateway_AlertStatus{
	pending: gen.IoamGateway_AlertStatus_PENDING, firing: gen.IoamGateway_AlertStatus_FIRING, cleared: gen.IoamGateway_AlertStatus_CLEARED,
}

// An alertState is all that is needed to show an alert and to resolve it, even once
// its policy is gone. Its JSON is a stored format.
type alertState struct {
	Status alertStatus `json:"status"`
	// Level is the last one, once the alert has cleared.
	Level uint8 `json:"level"`
	// Breached says that a value raised the alert, and Silent that absent-for holds.
	Breached bool `json:"breached,omitempty"`
	Silent   bool `json:"silent,omitempty"`

	Since      time.Time `json:"since"`
	Fired      time.Time `json:"fired,omitzero"`
	Changed    time.Time `json:"changed"`
	ClearSince time.Time `json:"clear-since,omitzero"`

	Value     int64  `json:"value"`
	Peak      int64  `json:"peak"`
	Threshold int64  `json:"threshold"`
	Unit      string `json:"unit,omitempty"`
	Increase  bool   `json:"increase,omitempty"`

	Node *uint64 `json:"node,omitempty"`
	Link *string `json:"link,omitempty"`

	Leaf      string            `json:"leaf"`
	What      string            `json:"what"`
	Blame     string            `json:"blame,omitempty"`
	Text      string            `json:"text"`
	Labels    map[string]string `json:"labels,omitempty"`
	Receivers []string          `json:"receivers,omitempty"`
}

func (a *alertState) amount(value int64) string {
	if a.Increase {
		return quantity.Format(float64(value), a.Unit) + " a window"
	}
	return quantity.Format(float64(value), a.Unit)
}

func (a *alertState) lasted(now time.Time) time.Duration {
	d := now.Sub(a.Since)
	if d < time.Minute {
		return d.Round(10 * time.Millisecond)
	}
	return d.Round(time.Second)
}

func severityName(level uint8) string {
	return strings.ToLower(gen.E_IoamGateway_Severity(level).String())
}

func (w *watch) resource() string { return w.id.Path() + "/" + w.alert.Leaf }

// alertEdit shows a watch's alert in the tree, or that it has none.
func (p *policy) alertEdit(w *watch) tree.Edit {
	edit := tree.Edit{Identity: alertList.Identify(p.name, w.id.Subject)}
	a := w.alert
	if a == nil {
		return edit
	}
	row := &gen.Alert{
		Policy: &edit.Keys[0], Subject: &edit.Keys[1], Status: statusLeaf[a.Status], Firing: new(a.Status == firing),
		Severity: gen.E_IoamGateway_Severity(a.Level), Level: new(a.Level), Absent: new(a.Silent),
		Resource: new(w.resource()), NodeId: a.Node, WorstHop: a.Link, Text: new(a.Text),
		TimeCreated: timestamp(a.Since), LastChanged: timestamp(a.Changed),
	}
	if a.Status == cleared {
		row.Level = new(healthy)
	}
	if a.Breached {
		row.Value = new(a.Value)
		row.Peak = new(a.Peak)
		row.Threshold = new(a.Threshold)
	}
	if a.Breached && a.Unit != "" {
		row.Unit = new(a.Unit)
	}
	if w.baseline.Learned {
		row.Baseline = new(int64(math.Round(min(w.baseline.Mean, 1<<62))))
	}
	edit.Value = row
	return edit
}

// transition puts the row's keys in labels, and all that changes in annotations.
func (p *policy) transition(w *watch) alert.Transition {
	a := w.alert
	t := alert.Transition{
		Time: a.Changed, Policy: p.name, Subject: w.id.Subject, Status: alert.Firing, Severity: severityName(a.Level),
		StartsAt: a.Fired, Text: a.Text, Receivers: a.Receivers,
		Annotations: map[string]string{"summary": a.Text, "resource": w.resource(), "since": a.Since.Format(time.RFC3339Nano)},
	}
	t.Labels = map[string]string{"alertname": t.Policy, "severity": t.Severity}
	maps.Copy(t.Labels, a.Labels)
	for i, key := range w.id.List.Keys {
		t.Labels[key.Label()] = w.id.Keys[i]
	}
	note := t.Annotations
	if a.Status == cleared {
		t.Status, note["duration"] = alert.Resolved, a.lasted(a.Changed).String()
	}
	if a.Breached {
		note["value"], note["peak"] = strconv.FormatInt(a.Value, 10), strconv.FormatInt(a.Peak, 10)
		note["threshold"] = strconv.FormatInt(a.Threshold, 10)
	}
	if a.Breached && a.Unit != "" {
		note["unit"] = a.Unit
	}
	if a.Silent {
		note["absent"] = "true"
	}
	if a.Node != nil {
		note["node_id"] = strconv.FormatUint(*a.Node, 10)
	}
	if a.Link != nil {
		note["worst_hop"] = *a.Link
	}
	note["event_id"] = t.ID()
	return t
}
