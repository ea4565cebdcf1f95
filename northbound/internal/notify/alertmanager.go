package notify

import (
	"maps"
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/alert"
)

// minValidity is how long Alertmanager keeps an alert firing with no refresh. It
// is long enough that restarting the gateway does not look like a recovery.
const minValidity = 5 * time.Minute

// A postableAlert is an item of Alertmanager's POST /api/v2/alerts.
type postableAlert struct {
	Labels      map[string]string `json:"labels"`
	Annotations map[string]string `json:"annotations"`
	StartsAt    time.Time         `json:"startsAt"`
	EndsAt      time.Time         `json:"endsAt"`
}

func newPostableAlerts(batch []alert.Transition, validUntil time.Time) []postableAlert {
	var alerts []postableAlert
	for _, t := range batch {
		a := postableAlert{Labels: t.Labels, Annotations: t.Annotations, StartsAt: t.StartsAt, EndsAt: t.Time}
		// To Alertmanager, another severity is another alert.
		if t.Previous != "" {
			old := a
			old.Labels = maps.Clone(a.Labels)
			old.Labels["severity"] = t.Previous
			alerts = append(alerts, old)
		}
		if t.Status == alert.Firing {
			a.EndsAt = validUntil
		}
		alerts = append(alerts, a)
	}
	return alerts
}
