// Package alert defines what the policy engine tells receivers.
package alert

import (
	"crypto/sha256"
	"encoding/hex"
	"time"
)

// A Status says whether an alert is firing, in Alertmanager's words.
type Status string

// The statuses that receivers hear of.
const (
	Firing   Status = "firing"
	Resolved Status = "resolved"
)

// A Transition is an alert that has fired, changed severity or ended.
type Transition struct {
	Time    time.Time `json:"time"`
	Policy  string    `json:"policy"`
	Subject string    `json:"subject"`
	Status  Status    `json:"status"`
	// Severity is "warning" or "critical". A resolution has the last one.
	Severity string `json:"severity"`
	// StartsAt is when the alert fired.
	StartsAt time.Time `json:"starts-at"`
	Text     string    `json:"text"`
	// Labels are "alertname", "severity" and the row's keys. Annotations hold the
	// values. The names of both are valid in Prometheus.
	Labels      map[string]string `json:"labels"`
	Annotations map[string]string `json:"annotations"`
}

// Fingerprint identifies the alert. It comes from the policy and the subject
// alone, so it outlasts a change of severity.
func (t *Transition) Fingerprint() string {
	sum := sha256.Sum256([]byte(t.Policy + "\x00" + t.Subject))
	return hex.EncodeToString(sum[:8])
}
