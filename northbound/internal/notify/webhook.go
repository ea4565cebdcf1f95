package notify

import (
	"fmt"
	"maps"
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/alert"
)

// webhookBody is version 4 of Alertmanager's webhook body, so that receivers
// written for Alertmanager work unchanged.
type webhookBody struct {
	Version           string            `json:"version"`
	GroupKey          string            `json:"groupKey"`
	TruncatedAlerts   int               `json:"truncatedAlerts"`
	Status            alert.Status      `json:"status"`
	Receiver          string            `json:"receiver"`
	GroupLabels       map[string]string `json:"groupLabels"`
	CommonLabels      map[string]string `json:"commonLabels"`
	CommonAnnotations map[string]string `json:"commonAnnotations"`
	ExternalURL       string            `json:"externalURL"`
	Alerts            []webhookAlert    `json:"alerts"`
}

// A webhookAlert is one alert in a webhookBody.
type webhookAlert struct {
	Status       alert.Status      `json:"status"`
	Labels       map[string]string `json:"labels"`
	Annotations  map[string]string `json:"annotations"`
	StartsAt     time.Time         `json:"startsAt"`
	EndsAt       time.Time         `json:"endsAt"`
	GeneratorURL string            `json:"generatorURL"`
	Fingerprint  string            `json:"fingerprint"`
}

// newWebhookBody converts a batch to one group of alerts. The batch must not be empty, and
// must be of one policy. The group is firing if any of its alerts is.
func newWebhookBody(receiver string, batch []alert.Transition) webhookBody {
	first := batch[0]
	body := webhookBody{
		Version:           "4",
		GroupKey:          fmt.Sprintf("{}:{alertname=%q}", first.Policy),
		Status:            alert.Resolved,
		Receiver:          receiver,
		GroupLabels:       map[string]string{"alertname": first.Policy},
		CommonLabels:      maps.Clone(first.Labels),
		CommonAnnotations: maps.Clone(first.Annotations),
	}
	for _, t := range batch {
		item := webhookAlert{
			Status:      t.Status,
			Labels:      t.Labels,
			Annotations: t.Annotations,
			StartsAt:    t.StartsAt,
			Fingerprint: t.Fingerprint(),
		}
		if t.Status == alert.Firing {
			body.Status = alert.Firing
		} else {
			item.EndsAt = t.Time
		}
		body.Alerts = append(body.Alerts, item)
		intersect(body.CommonLabels, t.Labels)
		intersect(body.CommonAnnotations, t.Annotations)
	}
	return body
}

// intersect deletes from common each name that has a different value in other.
func intersect(common, other map[string]string) {
	maps.DeleteFunc(common, func(name, value string) bool { return other[name] != value })
}
