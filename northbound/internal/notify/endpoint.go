package notify

import (
	"context"
	"crypto/tls"
	"errors"
	"net/http"
	"slices"

	"github.com/ioam-gateway/ioam-gateway/internal/alert"
	"github.com/ioam-gateway/ioam-gateway/internal/config"
)

// errRefused means that the receiver refuses a request's content, so a retry would fail too.
var errRefused = errors.New("the receiver refuses the content")

// An endpoint is one URL of a receiver. It is immutable: a reload replaces it.
type endpoint struct {
	config.Receiver
	// url may refer to secrets, which each attempt expands anew.
	url    string
	tls    *tls.Config
	client *http.Client
}

func newEndpoint(receiver config.Receiver, url string) (*endpoint, error) {
	tlsConfig, err := receiver.TLS.Load()
	if err != nil {
		return nil, err
	}
	return &endpoint{Receiver: receiver, url: url, tls: tlsConfig, client: newHTTPClient(tlsConfig)}, nil
}

// wants reports whether the endpoint's receiver is to be notified of a transition.
func (e *endpoint) wants(t *alert.Transition) bool {
	return t.IsFor(e.Name) && t.Audience.Includes(e.Incidents)
}

// send makes one attempt to deliver a batch, in which no alert may appear twice. A batch
// for a webhook must be of one policy.
func (e *endpoint) send(ctx context.Context, batch []alert.Transition) error {
	ctx, cancel := context.WithTimeout(ctx, e.Timeout)
	defer cancel()
	switch e.Type {
	case config.Webhook:
		return post(ctx, e, "", newWebhookBody(e.Name, batch))
	case config.Alertmanager:
		return e.sendAlertmanager(ctx, batch)
	default:
		return e.sendSyslog(ctx, batch)
	}
}

// sendInBatches sends transitions in batches of at most size. It bisects a refused batch,
// so that a refused transition holds back no other, and returns the last refusal at the
// end. It stops at any other error.
func (e *endpoint) sendInBatches(ctx context.Context, transitions []alert.Transition, size int) error {
	var refusal error
	for batch := range slices.Chunk(transitions, size) {
		err := e.send(ctx, batch)
		if errors.Is(err, errRefused) && len(batch) > 1 {
			err = e.sendInBatches(ctx, batch, (len(batch)+1)/2)
		}
		if errors.Is(err, errRefused) {
			refusal = err
		} else if err != nil {
			return err
		}
	}
	return refusal
}
