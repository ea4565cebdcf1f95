package notify

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/alert"
	"github.com/ioam-gateway/ioam-gateway/internal/config"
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
		if len(batch) > 0 {
			err = e.send(ctx, batch)
			// Halving finds what is refused, so that the others are not lost with it.
			if errors.Is(err, errRefused) && len(batch) > 1 {
				size = len(batch) / 2
				continue
			}
			if errors.Is(err, errRefused) {
				size = maxBatch
			}
			err = d.settle(c, len(batch), err)
		} else if size = maxBatch; isClosed(stopping) {
			return
		}

		// A queue that never empties must not hold up the refresh.
		var refresh <-chan time.Time
		if e.Type == config.Alertmanager && err == nil && !isClosed(stopping) {
			if !time.Now().Before(refreshAt) {
				if err = d.refresh(ctx, c, e); err == nil {
					refreshAt = time.Now().Add(e.Refresh)
				}
			}
			refresh = time.After(time.Until(refreshAt))
		}

		switch {
		case err != nil && isClosed(stopping):
			return
		case err != nil:
			select {
			case <-time.After(backoff):
			case <-stopping:
			case <-ctx.Done():
			}
			backoff = min(2*backoff, maxBackoff)
		case len(batch) > 0:
			backoff = minBackoff
		default:
			backoff = minBackoff
			select {
			case <-c.wake:
			case <-refresh:
			case <-stopping:
			case <-ctx.Done():
			}
		}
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
// and forgets everything when it restarts. An alert with a queued transition is left
// to the queue, which keeps its order.
func (d *Dispatcher) refresh(ctx context.Context, c *courier, e *endpoint) error {
	firing, queued := d.firing(), map[alertKey]bool{}
	d.mu.Lock()
	for _, entry := range c.entries {
		queued[keyOf(entry.Transition)] = true
	}
	d.mu.Unlock()
	firing = slices.DeleteFunc(firing, func(t alert.Transition) bool { return !t.IsFor(e.Name) || queued[keyOf(&t)] })
	if len(firing) == 0 {
		return nil // and nothing is learned of the receiver's health
	}
	return d.settle(c, 0, repeat(ctx, e, firing, maxBatch))
}

// repeat sends alerts in batches of size. One that is refused stops no other.
func repeat(ctx context.Context, e *endpoint, alerts []alert.Transition, size int) (refusal error) {
	for batch := range slices.Chunk(alerts, size) {
		err := e.send(ctx, batch)
		if errors.Is(err, errRefused) && len(batch) > 1 {
			err = repeat(ctx, e, batch, (len(batch)+1)/2)
		}
		if errors.Is(err, errRefused) {
			refusal = err
		} else if err != nil {
			return err
		}
	}
	return refusal
}

// settle takes the outcome of an attempt to send the n entries at the head. It
// returns an error if they must be tried again.
func (d *Dispatcher) settle(c *courier, n int, err error) error {
	refused := errors.Is(err, errRefused)

	d.storing.Lock()
	d.mu.Lock()
	log, was := d.log.With("receiver", c.endpoint.Name), c.lastError
	n = min(n, c.sending) // a reload may have emptied the queue
	c.sending, c.lastError = 0, err
	switch {
	case err == nil:
		c.delivered += uint64(n)
	case refused:
		c.dropped += uint64(n)
		c.failures++
	default:
		c.failures++
		n = 0
	}
	done := c.remove(0, n)
	d.mu.Unlock()
	// A crash before this write delivers the entries again: at least once.
	d.journal.WriteOrDefer(done...)
	d.storing.Unlock()

	switch {
	case refused:
		if !errors.Is(was, errRefused) {
			log.Error("a notification is refused, and dropped; /receivers counts any more", "error", err)
		}
		return nil
	case err != nil && was == nil:
		log.Warn("cannot deliver notifications; they wait and are tried again", "error", err)
	case err == nil && was != nil:
		log.Info("the receiver takes notifications again")
	}
	return err
}
