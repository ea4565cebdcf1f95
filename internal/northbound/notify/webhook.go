// Package notify delivers alert transitions to receivers.
package notify

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/alert"
)

const (
	queueLength = 10_000
	sendTimeout = 5 * time.Second
)

// Config describes a receiver.
type Config struct {
	Name string `yaml:"name"`
	Type string `yaml:"type"`
	URL  string `yaml:"url"`
}

// Validate checks the receiver's settings.
func (c *Config) Validate() error {
	u, err := url.Parse(c.URL)
	switch {
	case c.Name == "":
		return errors.New("a receiver needs a name")
	case !strings.EqualFold(c.Type, "webhook"):
		return fmt.Errorf("receiver %s: type must be webhook", c.Name)
	case err != nil || u.Host == "" || u.Scheme != "http" && u.Scheme != "https":
		return fmt.Errorf("receiver %s: url must start with http:// or https://", c.Name)
	}
	return nil
}

// A Webhook posts transitions in the body of Alertmanager's version 4 webhook.
type Webhook struct {
	config Config
	log    *slog.Logger
	queue  chan alert.Transition
}

// NewWebhook returns a receiver that sends once Run is called.
func NewWebhook(config Config, log *slog.Logger) *Webhook {
	return &Webhook{config, log.With("receiver", config.Name), make(chan alert.Transition, queueLength)}
}

// Enqueue never waits.
func (w *Webhook) Enqueue(t alert.Transition) {
	select {
	case w.queue <- t:
	default:
		w.log.Error("the receiver's queue is full; a notification is lost", "policy", t.Policy)
	}
}

// Run sends until ctx ends, and then, for a short while, what is still queued.
func (w *Webhook) Run(ctx context.Context) error {
	sending, cancel := context.WithCancel(context.WithoutCancel(ctx))
	defer cancel()
	context.AfterFunc(ctx, func() { time.AfterFunc(sendTimeout, cancel) })
	for sending.Err() == nil && (ctx.Err() == nil || len(w.queue) > 0) {
		select {
		case t := <-w.queue:
			if err := w.post(sending, t); err != nil {
				w.log.Error("cannot deliver a notification", "error", err)
			}
		case <-ctx.Done():
		}
	}
	return nil
}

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

func (w *Webhook) post(ctx context.Context, t alert.Transition) error {
	a := webhookAlert{Status: t.Status, Labels: t.Labels, Annotations: t.Annotations, StartsAt: t.StartsAt.UTC(), Fingerprint: t.Fingerprint()}
	if t.Status == alert.Resolved {
		a.EndsAt = t.Time.UTC()
	}
	body, err := json.Marshal(webhookBody{
		Version: "4", GroupKey: fmt.Sprintf("{}:{alertname=%q}", t.Policy), Status: t.Status, Receiver: w.config.Name,
		GroupLabels: map[string]string{"alertname": t.Policy}, CommonLabels: t.Labels, CommonAnnotations: t.Annotations,
		Alerts: []webhookAlert{a},
	})
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, sendTimeout)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, w.config.URL, bytes.NewReader(body))
	if err != nil {
		return err
	}
	request.Header.Set("Content-Type", "application/json")
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return errors.Unwrap(err) // without the URL, which may hold a secret
	}
	defer response.Body.Close()
	if response.StatusCode/100 != 2 {
		return fmt.Errorf("the receiver answered %s", response.Status)
	}
	return nil
}
