package harness

import (
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"testing"
	"time"
)

// An Alert is one alert in Alertmanager's webhook body.
type Alert struct {
	Status, Fingerprint string
	Labels, Annotations map[string]string
	StartsAt, EndsAt    time.Time
}

// A Webhook receives alerts.
type Webhook struct {
	URL    string
	tb     testing.TB
	alerts chan Alert
}

// NewWebhook starts a receiver on loopback.
func NewWebhook(tb testing.TB) *Webhook {
	tb.Helper()
	w := &Webhook{tb: tb, alerts: make(chan Alert, 1000)}
	server := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		var body struct {
			Version string
			Alerts  []Alert
		}
		if err := json.NewDecoder(r.Body).Decode(&body); err != nil || body.Version != "4" {
			tb.Errorf("the webhook got version %q and %v", body.Version, err)
		}
		for _, a := range body.Alerts {
			w.alerts <- a
		}
	}))
	tb.Cleanup(server.Close)
	w.URL = server.URL
	return w
}

// Config returns the configuration that makes w a receiver.
func (w *Webhook) Config() string {
	return "\nreceivers: [{name: test, type: webhook, url: '" + w.URL + "'}]\n"
}

// Next waits for the next alert, and returns it.
func (w *Webhook) Next() Alert {
	w.tb.Helper()
	select {
	case a := <-w.alerts:
		return a
	case <-time.After(timeout):
		w.tb.Fatal("no alert reached the webhook")
		return Alert{}
	}
}
