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
	// requestTimeout is short, as a request that meets an election is simply lost.
	requestTimeout = 2 * time.Second
	retryPause     = 250 * time.Millisecond
)

// A broker is a connection to NATS that mends itself.
type broker struct {
	config  config.Fleet
	log     *slog.Logger
	url     string
	options []nats.Option

	conn *nats.Conn
	js   jetstream.JetStream
	// working says that the last exchange succeeded, and failing that it did not.
	working, failing atomic.Bool
	// refusal is why the last attempt to connect failed.
	refusal atomic.Pointer[error]
}

// newBroker reads the secrets and files that the connection needs.
func newBroker(c config.Fleet, name string, log *slog.Logger) (*broker, error) {
	b := &broker{config: c, log: log}
	var user, password, token string
	for to, text := range map[*string]string{&b.url: c.URL, &user: c.User, &password: c.Password, &token: c.Token} {
		var err error
		if *to, err = secret.Expand(text); err != nil {
			return nil, fmt.Errorf("fleet: %w", err)
		}
	}
	b.options = []nats.Option{
		nats.Name(name), nats.UserInfo(user, password), nats.Token(token),
		nats.RetryOnFailedConnect(true), nats.MaxReconnects(-1), nats.ReconnectWait(retryPause), nats.IgnoreAuthErrorAbort(),
		nats.PingInterval(5 * time.Second),
		nats.ReconnectBufSize(-1), // we have a buffer of our own, which knows what it drops
		nats.ReconnectErrHandler(func(_ *nats.Conn, err error) { b.refusal.Store(&err) }),
		nats.ErrorHandler(func(_ *nats.Conn, _ *nats.Subscription, err error) { _ = b.note(err) }),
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

// connect fails only for bad settings: a broker that is down is tried again.
func (b *broker) connect() (err error) {
	if b.conn, err = nats.Connect(b.url, b.options...); err != nil {
		return fmt.Errorf("fleet: %w", secret.WithoutURL(err))
	}
	b.js, err = jetstream.New(b.conn, jetstream.WithPublishAsyncTimeout(requestTimeout))
	return err
}

// note logs when the broker stops or starts to work, and returns err.
func (b *broker) note(err error) error {
	if errors.Is(err, context.Canceled) {
		return err
	}
	b.working.Store(err == nil)
	switch wasFailing := b.failing.Swap(err != nil); {
	case err != nil && !wasFailing:
		b.log.Warn("the NATS broker cannot be used; trying again", "error", err)
	case err == nil && wasFailing:
		b.log.Info("the NATS broker works again")
	}
	return err
}

func (b *broker) check() error {
	if b.conn.IsConnected() {
		return nil
	}
	if refusal := b.refusal.Load(); refusal != nil {
		return *refusal
	}
	return cmp.Or(b.conn.LastError(), nats.ErrDisconnected)
}

func (b *broker) replicas() int {
	if b.config.Replicas == 0 && b.conn.ConnectedClusterName() != "" {
		return 3
	}
	return max(1, b.config.Replicas)
}

// stream returns the fleet's stream, which it creates if need be. One that exists is
// left as it is, so that an operator can tune it.
func (b *broker) stream(ctx context.Context) (jetstream.Stream, error) {
	if err := b.check(); err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	c := &b.config
	s, err := b.js.Stream(ctx, c.Stream)
	if errors.Is(err, jetstream.ErrStreamNotFound) {
		s, err = b.js.CreateStream(ctx, jetstream.StreamConfig{
			Name: c.Stream, Description: "Windows of IOAM gateways", Subjects: []string{c.Stream + ".rows.>", c.Stream + ".reports.>"},
			Storage: jetstream.FileStorage, Replicas: b.replicas(), MaxAge: c.Retention, Duplicates: min(c.Retention, 30*time.Second),
		})
	}
	if err != nil {
		return nil, fmt.Errorf("stream %s: %w", c.Stream, err)
	}
	return s, nil
}

// pause reports whether ctx outlasts the pause between attempts.
func pause(ctx context.Context) bool {
	select {
	case <-time.After(retryPause):
		return true
	case <-ctx.Done():
		return false
	}
}
