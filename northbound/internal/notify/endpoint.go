package notify

import (
	"context"
	"crypto/tls"
	"net/http"
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/alert"
	"github.com/ioam-gateway/ioam-gateway/internal/config"
)

// An endpoint is one URL of a receiver. It does not change; a reload replaces it.
type endpoint struct {
	config.Receiver
	url    string
	tls    *tls.Config
	client *http.Client
}

func newEndpoint(c config.Receiver, url string) (*endpoint, error) {
	secure, err := c.TLS.Load()
	if err != nil {
		return nil, err
	}
	return &endpoint{Receiver: c, url: url, tls: secure, client: &http.Client{
		Transport: &http.Transport{Proxy: http.ProxyFromEnvironment, TLSClientConfig: secure, IdleConnTimeout: time.Minute},
		// Following a redirect would turn the POST into a GET, and lose the alerts.
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}}, nil
}

// send makes one attempt to deliver transitions of different alerts. For a webhook,
// they must be of one policy.
func (e *endpoint) send(ctx context.Context, batch []alert.Transition) error {
	ctx, cancel := context.WithTimeout(ctx, e.Timeout)
	defer cancel()
	switch e.Type {
	case config.Webhook:
		return post(ctx, e, "", newWebhookBody(e.Name, batch))
	case config.Alertmanager:
		return post(ctx, e, "/api/v2/alerts", newPostableAlerts(batch, time.Now().Add(max(4*e.Refresh, minValidity))))
	default:
		return e.sendSyslog(ctx, batch)
	}
}
