package fleet

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/internal/secret"
)

const (
	// requestTimeout is short because a request sent during a leader election is never
	// answered.
	requestTimeout = 2 * time.Second
	retryInterval  = 250 * time.Millisecond
	pingInterval   = 5 * time.Second

	// clusterReplicas is the default number of replicas in a NATS cluster.
	clusterReplicas = 3
	// duplicateWindow is how long the broker remembers message IDs, to drop duplicates.
	duplicateWindow = 30 * time.Second
)

// A broker is a connection to NATS that reconnects indefinitely.
type broker struct {
	config  config.Fleet
	log     *slog.Logger
	url     string // with its secrets expanded
	options []nats.Option

	// conn and js are set by connect.
	conn *nats.Conn
	js   jetstream.JetStream

	// lastSucceeded and lastFailed give the result of the latest request. Both are false
	// before the first.
	lastSucceeded, lastFailed atomic.Bool
	// connectErr is the error of the latest failed attempt to connect.
	connectErr atomic.Pointer[error]
}

// newBroker reads the secrets and files that the connection needs. It does not connect.
func newBroker(c config.Fleet, clientName string, log *slog.Logger) (*broker, error) {
	url, urlErr := secret.Expand(c.URL)
	user, userErr := secret.Expand(c.User)
	password, passwordErr := secret.Expand(c.Password)
	token, tokenErr := secret.Expand(c.Token)
	if err := cmp.Or(urlErr, userErr, passwordErr, tokenErr); err != nil {
		return nil, fmt.Errorf("fleet: %w", err)
	}
	b := &broker{config: c, log: log, url: url}
	b.options = []nats.Option{
		nats.Name(clientName),
		nats.UserInfo(user, password),
		nats.Token(token),
		nats.RetryOnFailedConnect(true),
		nats.MaxReconnects(-1), // no limit
		nats.ReconnectWait(retryInterval),
		nats.IgnoreAuthErrorAbort(),
		nats.PingInterval(pingInterval),
		nats.ReconnectBufSize(-1), // none: the Publisher has its own buffer, which counts what it drops
		nats.ReconnectErrHandler(func(_ *nats.Conn, err error) { b.connectErr.Store(&err) }),
		nats.ErrorHandler(func(_ *nats.Conn, _ *nats.Subscription, err error) { b.recordResult(err) }),
	}
	if c.CredentialsFile != "" {
		b.options = append(b.options, nats.UserCredentials(c.CredentialsFile))
	}
	if c.TLS != nil {
		settings, err := c.TLS.Load()
		if err != nil {
			return nil, fmt.Errorf("fleet: %w", err)
		}
		b.options = append(b.options, nats.Secure(settings))
	}
	return b, nil
}

// connect starts the connection. It fails only for invalid settings: an unreachable broker
// is retried in the background.
func (b *broker) connect() error {
	conn, err := nats.Connect(b.url, b.options...)
	if err != nil {
		return fmt.Errorf("fleet: %w", secret.WithoutURL(err))
	}
	b.conn = conn
	b.js, err = jetstream.New(conn, jetstream.WithPublishAsyncTimeout(requestTimeout))
	return err
}

// recordResult records the result of a request, and logs each change between success and
// failure. It ignores a cancelled request.
func (b *broker) recordResult(err error) {
	if errors.Is(err, context.Canceled) {
		return
	}
	failed := err != nil
	b.lastSucceeded.Store(!failed)
	failedBefore := b.lastFailed.Swap(failed)
	switch {
	case failed && !failedBefore:
		b.log.Warn("the NATS broker cannot be used; trying again", "error", err)
	case !failed && failedBefore:
		b.log.Info("the NATS broker works again")
	}
}

// checkConnected returns nil while the connection is up, and otherwise the best known cause.
func (b *broker) checkConnected() error {
	if b.conn.IsConnected() {
		return nil
	}
	if err := b.connectErr.Load(); err != nil {
		return *err
	}
	return cmp.Or(b.conn.LastError(), nats.ErrDisconnected)
}

// replicas returns the number of replicas for a new stream or bucket.
func (b *broker) replicas() int {
	if b.config.Replicas == 0 && b.conn.ConnectedClusterName() != "" {
		return clusterReplicas
	}
	return max(1, b.config.Replicas)
}

// openStream returns the fleet's stream, and creates it if it is missing. It never updates
// an existing stream, so that an operator can tune it.
func (b *broker) openStream(ctx context.Context) (jetstream.Stream, error) {
	if err := b.checkConnected(); err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	name := b.config.Stream
	stream, err := b.js.Stream(ctx, name)
	if errors.Is(err, jetstream.ErrStreamNotFound) {
		stream, err = b.js.CreateStream(ctx, jetstream.StreamConfig{
			Name:        name,
			Description: "Windows of IOAM gateways",
			Subjects:    streamSubjects(name),
			Storage:     jetstream.FileStorage,
			Replicas:    b.replicas(),
			MaxAge:      b.config.Retention,
			Duplicates:  min(b.config.Retention, duplicateWindow),
		})
	}
	if err != nil {
		return nil, fmt.Errorf("stream %s: %w", name, err)
	}
	return stream, nil
}

// waitToRetry sleeps for retryInterval. It returns false if ctx ends first.
func waitToRetry(ctx context.Context) bool {
	select {
	case <-time.After(retryInterval):
		return true
	case <-ctx.Done():
		return false
	}
}
