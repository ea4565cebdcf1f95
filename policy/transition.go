package policy

import (
	"maps"
	"strconv"
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/alert"
)

// transition describes a row's firing or cleared alert for the receivers. Labels identify an alert in Alertmanager, so
// they hold the row's keys, and the values that change are annotations.
func (p *policy) transition(s *rowState) alert.Transition {
	a := s.alert
	t := alert.Transition{
		Time:        a.ChangedAt,
		Policy:      p.name,
		Subject:     s.id.Subject,
		Status:      alert.Firing,
		Severity:    a.Severity.name(),
		StartsAt:    a.FiredAt,
		Text:        a.Text,
		Labels:      p.alertLabels(s),
		Annotations: s.annotations(),
		Receivers:   a.Receivers,
	}
	if a.Status == cleared {
		t.Status = alert.Resolved
	}
	if a.Withheld {
		t.Audience = alert.AlertReceivers
	}
	t.Annotations["event_id"] = t.ID()
	return t
}

func (p *policy) alertLabels(s *rowState) map[string]string {
	labels := map[string]string{"alertname": p.name, "severity": s.alert.Severity.name()}
	maps.Copy(labels, s.alert.Labels)
	for i, key := range s.id.List.Keys {
		labels[key.Label()] = s.id.Keys[i]
	}
	return labels
}

func (s *rowState) annotations() map[string]string {
	a := s.alert
	annotations := map[string]string{
		"summary":  a.Text,
		"resource": s.resource(),
		"since":    a.ActiveAt.Format(time.RFC3339Nano),
	}
	if a.Status == cleared {
		annotations["duration"] = a.duration(a.ChangedAt).String()
	}
	if a.Breached {
		annotations["value"] = strconv.FormatInt(a.Value, 10)
		annotations["peak"] = strconv.FormatInt(a.Peak, 10)
		annotations["threshold"] = strconv.FormatInt(a.Threshold, 10)
		if a.Unit != "" {
			annotations["unit"] = a.Unit
		}
	}
	if a.Absent {
		annotations["absent"] = "true"
	}
	if a.Node != nil {
		annotations["node_id"] = strconv.FormatUint(*a.Node, 10)
	}
	if a.Link != nil {
		annotations["worst_hop"] = *a.Link
	}
	if a.Incident != "" {
		annotations["incident"] = a.Incident
	}
	return annotations
}

// resource returns the full path of the leaf that the row's alert is about.
func (s *rowState) resource() string { return s.id.Path() + "/" + s.alert.Leaf }
