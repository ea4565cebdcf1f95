package notify

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/alert"
)

const (
	maxBatch               = 250
	minBackoff, maxBackoff = 250 * time.Millisecond, 15 * time.Second
)

// A courier delivers one queue to one endpoint, on a goroutine of its own, so that a
// dead receiver delays no other. The dispatcher's lock guards its fields.
type courier struct {
	queue
	endpoint            *endpoint
	created             time.Time
	delivered, failures uint64
	lastError           error

	wake   chan struct{}
	cancel context.CancelFunc // nil until it runs
}

// deliver sends until ctx ends or, once stopping is closed, until the queue is empty
// or an attempt fails.
func (d *Dispatcher) deliver(ctx context.Context, c *courier, stopping <-chan struct{}) {
	size, backoff := maxBatch, minBackoff
	var refreshAt time.Time
	for ctx.Err() == nil {
		d.mu.Lock()
		e, batch := c.endpoint, c.take(size, d.released)
		d.mu.Unlock()

		var err error
		switch refreshes := e.Type == typeAlertmanager; {
		case len(batch) > 0:
			if err = d.settle(c, len(batch), e.send(ctx, batch)); errors.Is(err, errTooLarge) {
				size = len(batch) / 2
				continue
			}
		case isClosed(stopping):
			return
		case refreshes && !time.Now().Before(refreshAt):
			if err = d.settle(c, 0, d.refresh(ctx, e)); err == nil {
				refreshAt = time.Now().Add(e.Refresh)
			}
		default:
			var refresh <-chan time.Time
			if refreshes {
				refresh = time.After(time.Until(refreshAt))
			}
			select {
			case <-c.wake:
			case <-refresh:
			case <-stopping:
			case <-ctx.Done():
			}
		}

		if err == nil {
			backoff = minBackoff
			continue
		} else if isClosed(stopping) {
			return
		}
		select {
		case <-time.After(backoff):
		case <-stopping:
		case <-ctx.Done():
		}
		backoff = min(2*backoff, maxBackoff)
	}
}

func isClosed(c <-chan struct{}) bool {
	select {
	case <-c:
		return true
	default:
		return false
	}
}

// refresh repeats what is firing. Alertmanager resolves what it is not told again,
// and forgets everything when it restarts.
func (d *Dispatcher) refresh(ctx context.Context, e *endpoint) error {
	firing := slices.DeleteFunc(d.firing(), func(t alert.Transition) bool { return !t.IsFor(e.Name) })
	for batch := range slices.Chunk(firing, maxBatch) {
		if err := e.send(ctx, batch); err != nil {
			return err
		}
	}
	return nil
}

// settle takes the outcome of an attempt to send the n entries at the head. It
// returns an error if they must be tried again.
func (d *Dispatcher) settle(c *courier, n int, err error) error {
	final := n > 0 && (errors.Is(err, errRefused) || errors.Is(err, errTooLarge) && n == 1)

	d.mu.Lock()
	log, was := d.log.With("receiver", c.endpoint.Name), c.lastError
	n = min(n, c.sending) // a reload may have emptied the queue
	c.sending, c.lastError = 0, err
	switch {
	case err == nil:
		c.delivered += uint64(n)
	case final:
		c.dropped += uint64(n)
		c.failures++
	default:
		c.failures++
		n = 0
	}
	done := c.remove(0, n)
	d.mu.Unlock()

	// A crash before this write delivers the entries again: at least once.
	if len(done) > 0 {
		d.journal.Write(done...)
	}
	switch {
	case final:
		log.Error("notifications were refused, and are dropped", "count", n, "error", err)
		return nil
	case err != nil && was == nil:
		log.Warn("cannot deliver notifications; they wait and are tried again", "error", err)
	case err == nil && was != nil:
		log.Info("the receiver takes notifications again")
	}
	return err
}
