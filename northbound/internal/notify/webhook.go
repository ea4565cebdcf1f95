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

type webhookAlert struct {
	Status       alert.Status      `json:"status"`
	Labels       map[string]string `json:"labels"`
	Annotations  map[string]string `json:"annotations"`
	StartsAt     time.Time         `json:"startsAt"`
	EndsAt       time.Time         `json:"endsAt"`
	GeneratorURL string            `json:"generatorURL"`
	Fingerprint  string            `json:"fingerprint"`
}

// newWebhookBody groups alerts by their policy, of which batch has one.
func newWebhookBody(receiver string, batch []alert.Transition) webhookBody {
	first := batch[0]
	body := webhookBody{
		Version: "4", Status: alert.Resolved, Receiver: receiver,
		GroupKey: fmt.Sprintf("{}:{alertname=%q}", first.Policy), GroupLabels: map[string]string{"alertname": first.Policy},
		CommonLabels: maps.Clone(first.Labels), CommonAnnotations: maps.Clone(first.Annotations),
	}
	for _, t := range batch {
		a := webhookAlert{Status: t.Status, Labels: t.Labels, Annotations: t.Annotations, StartsAt: t.StartsAt, Fingerprint: t.Fingerprint()}
		if t.Status == alert.Firing {
			body.Status = alert.Firing
		} else {
			a.EndsAt = t.Time
		}
		body.Alerts = append(body.Alerts, a)
		maps.DeleteFunc(body.CommonLabels, func(name, value string) bool { return t.Labels[name] != value })
		maps.DeleteFunc(body.CommonAnnotations, func(name, value string) bool { return t.Annotations[name] != value })
	}
	return body
}
