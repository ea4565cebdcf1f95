package notify

import (
	"context"
	"maps"
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/alert"
)

// Without a refresh, Alertmanager keeps an alert firing for validityRefreshes refresh
// intervals, but at least for minValidity. That minimum is long enough that a restart of
// the gateway does not look like a recovery.
const (
	validityRefreshes = 4
	minValidity       = 5 * time.Minute
)

// A postableAlert is an item of Alertmanager's POST /api/v2/alerts.
type postableAlert struct {
	Labels      map[string]string `json:"labels"`
	Annotations map[string]string `json:"annotations"`
	StartsAt    time.Time         `json:"startsAt"`
	EndsAt      time.Time         `json:"endsAt"`
}

// sendAlertmanager posts a batch to version 2 of Alertmanager's API.
func (e *endpoint) sendAlertmanager(ctx context.Context, batch []alert.Transition) error {
	validity := max(validityRefreshes*e.Refresh, minValidity)
	return post(ctx, e, "/api/v2/alerts", newPostableAlerts(batch, time.Now().Add(validity)))
}

// newPostableAlerts converts a batch. Firing alerts end at validUntil, unless refreshed.
func newPostableAlerts(batch []alert.Transition, validUntil time.Time) []postableAlert {
	var alerts []postableAlert
	for _, t := range batch {
		current := postableAlert{Labels: t.Labels, Annotations: t.Annotations, StartsAt: t.StartsAt, EndsAt: t.Time}
		// Alertmanager identifies an alert by its labels, which include the severity. So a
		// change of severity must also resolve the alert with the previous one.
		if t.Previous != "" {
			previous := current
			previous.Labels = maps.Clone(current.Labels)
			previous.Labels["severity"] = t.Previous
			alerts = append(alerts, previous)
		}
		if t.Status == alert.Firing {
			current.EndsAt = validUntil
		}
		alerts = append(alerts, current)
	}
	return alerts
}
