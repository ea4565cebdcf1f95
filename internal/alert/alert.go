// Package alert defines the transitions of alerts and incidents, which the policy engine produces and receivers are
// notified of.
package alert

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"slices"
	"strings"
	"time"
	"unicode"
)

// A Status says whether an alert is firing. The values are those of Alertmanager.
type Status string

// The statuses of a transition. Receivers are not notified of pending alerts.
const (
	Firing   Status = "firing"
	Resolved Status = "resolved"
)

// An Audience selects receivers by their setting "incidents".
type Audience uint8

// The audiences.
const (
	AllReceivers Audience = iota
	// IncidentReceivers have "incidents: true", and AlertReceivers are the others.
	IncidentReceivers
	AlertReceivers
)

// Includes reports whether the audience has a receiver whose setting "incidents" is as given.
func (a Audience) Includes(incidents bool) bool {
	return a == AllReceivers || (a == IncidentReceivers) == incidents
}

// A Transition reports that an incident has opened or closed, or that an alert has
// fired, changed severity, lost its data or been resolved. Its JSON is a stored format,
// and is also what "gateway replay --json" prints for an alert.
type Transition struct {
	Time    time.Time `json:"time"`
	Policy  string    `json:"policy"`
	Subject string    `json:"subject"`
	Status  Status    `json:"status"`
	// Severity is "warning" or "critical". A resolved alert keeps its last severity.
	Severity string `json:"severity"`
	// Previous is the severity before this transition, if the severity has changed.
	Previous string `json:"previous-severity,omitempty"`
	// StartsAt is when the alert fired.
	StartsAt time.Time `json:"starts-at"`
	Text     string    `json:"text"`
	// Labels holds "alertname", "severity", the row's keys and the policy's own labels. Annotations holds the values.
	// The names in both are valid Prometheus label names.
	Labels      map[string]string `json:"labels"`
	Annotations map[string]string `json:"annotations"`
	// Receivers names the receivers to notify. If it is empty, all are notified.
	Receivers []string `json:"receivers,omitempty"`
	// Audience narrows Receivers. It is used when the transition is queued, and is not stored.
	Audience Audience `json:"-"`
	// Cause is empty for an alert. For an incident it is the cause, which is also the Policy, and
	// the Subject is the incident's id.
	Cause string `json:"cause,omitempty"`
}

// IsIncident reports whether the transition is an incident's, and not an alert's.
func (t *Transition) IsIncident() bool { return t.Cause != "" }

// IsLateCopy reports whether the transition repeats an alert for IncidentReceivers, from whom it was withheld in case
// an incident would explain it.
func (t *Transition) IsLateCopy() bool { return !t.IsIncident() && t.Audience == IncidentReceivers }

// Fingerprint returns a hash that identifies the alert. It covers only the policy and the subject, so it stays the
// same when the severity changes.
func (t *Transition) Fingerprint() string {
	sum := sha256.Sum256([]byte(t.Policy + "\x00" + t.Subject))
	return hex.EncodeToString(sum[:8])
}

// ID returns a hash that identifies the transition. It is the same in every delivery attempt, and on both hubs of a
// redundant pair.
func (t *Transition) ID() string {
	input := fmt.Appendf(nil, "%s %d %d %s %s",
		t.Fingerprint(), t.StartsAt.UnixNano(), t.Time.UnixNano(), t.Status, t.Severity)
	sum := sha256.Sum256(input)
	return hex.EncodeToString(sum[:12])
}

// SanitizedText returns Text with control characters and line separators replaced by spaces. Use it for a log or a
// terminal, where a name that a router sent must not be able to start a new line or an escape sequence.
func (t *Transition) SanitizedText() string {
	return strings.Map(func(r rune) rune {
		if unicode.IsControl(r) || unicode.In(r, unicode.Zl, unicode.Zp) {
			return ' '
		}
		return r
	}, t.Text)
}

// IsFor reports whether Receivers allows the named receiver.
func (t *Transition) IsFor(receiver string) bool {
	return len(t.Receivers) == 0 || slices.Contains(t.Receivers, receiver)
}
