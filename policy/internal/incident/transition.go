package incident

import (
	"strconv"
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/alert"
	"github.com/ioam-gateway/ioam-gateway/policy/internal/prose"
)

// severity is that of every incident. How much one matters is for its receiver to say, by its cause and size.
const severity = "warning"

// opening returns the transition that announces an incident, with its current values.
func (in *incident) opening() alert.Transition {
	return in.transition(alert.Firing, in.OpenedAt, in.openText())
}

// closing returns the transition that announces the end of an incident.
func (in *incident) closing() alert.Transition {
	t := in.transition(alert.Resolved, in.ChangedAt, in.ClosingText)
	t.Annotations["duration"] = prose.Duration(in.ChangedAt.Sub(in.Onset)).String()
	return t
}

// transition puts in the labels only what never changes, because Alertmanager identifies an alert by them.
func (in *incident) transition(status alert.Status, at time.Time, text string) alert.Transition {
	number := func(v float64) string { return strconv.FormatInt(rounded(v), 10) }
	t := alert.Transition{
		Time:     at,
		Policy:   string(in.Cause),
		Subject:  in.ID,
		Cause:    string(in.Cause),
		Status:   status,
		Severity: severity,
		StartsAt: in.OpenedAt,
		Text:     text,
		Audience: alert.IncidentReceivers,
		Labels: map[string]string{
			"alertname": string(in.Cause),
			"severity":  severity,
			"incident":  in.ID,
			"cause":     string(in.Cause),
		},
		Annotations: map[string]string{
			"summary":        text,
			"resource":       in.Resource,
			"since":          in.Onset.Format(time.RFC3339Nano),
			"baseline":       number(in.Baseline),
			"value":          number(in.Value),
			"peak":           number(in.Peak),
			"unit":           in.unit(),
			"affected_flows": strconv.Itoa(in.AffectedFlows),
		},
	}
	t.Annotations["event_id"] = t.ID()
	return t
}

// Firing returns a transition for each open incident.
func (d *Detector) Firing() []alert.Transition {
	var transitions []alert.Transition
	for _, in := range d.sortedIncidents() {
		if in.Open {
			transitions = append(transitions, in.opening())
		}
	}
	return transitions
}
