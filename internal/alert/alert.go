// Package alert defines what the policy engine tells receivers.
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

// A Status says whether an alert is firing, in Alertmanager's words.
type Status string

// The statuses that receivers hear of.
const (
	Firing   Status = "firing"
	Resolved Status = "resolved"
)

// A Transition is an alert that has fired, changed severity, gone silent or
// ended. Its JSON is a stored format, and what "gateway replay" prints.
type Transition struct {
	Time    time.Time `json:"time"`
	Policy  string    `json:"policy"`
	Subject string    `json:"subject"`
	Status  Status    `json:"status"`
	// Severity is "warning" or "critical". A resolution has the last one.
	Severity string `json:"severity"`
	// Previous is the severity before this transition, if that was another.
	Previous string `json:"previous-severity,omitempty"`
	// StartsAt is when the alert fired.
	StartsAt time.Time `json:"starts-at"`
	Text     string    `json:"text"`
	// Labels are "alertname", "severity" and the row's keys. Annotations hold the
	// values. The names of both are valid in Prometheus.
	Labels      map[string]string `json:"labels"`
	Annotations map[string]string `json:"annotations"`
	// Receivers are those to tell, or empty for all.
	Receivers []string `json:"receivers,omitempty"`
}

// Fingerprint identifies the alert. It comes from the policy and the subject
// alone, so it outlasts a change of severity.
func (t *Transition) Fingerprint() string {
	sum := sha256.Sum256([]byte(t.Policy + "\x00" + t.Subject))
	return hex.EncodeToString(sum[:8])
}

// ID identifies the transition. It is the same in every attempt to deliver it, and
// on both hubs of a redundant pair.
func (t *Transition) ID() string {
	sum := sha256.Sum256(fmt.Appendf(nil, "%s %d %d %s %s", t.Fingerprint(), t.StartsAt.UnixNano(), t.Time.UnixNano(), t.Status, t.Severity))
	return hex.EncodeToString(sum[:12])
}

// Line is Text for a log or a terminal, where a name from a router must not be able
// to start a line of its own, or an escape sequence.
func (t *Transition) Line() string {
	return strings.Map(func(r rune) rune {
		if unicode.IsControl(r) || unicode.In(r, unicode.Zl, unicode.Zp) {
			return ' '
		}
		return r
	}, t.Text)
}

// IsFor reports whether a receiver is to be told.
func (t *Transition) IsFor(receiver string) bool {
	return len(t.Receivers) == 0 || slices.Contains(t.Receivers, receiver)
}
