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
	// maxBatchSize is the most transitions that one request carries.
	maxBatchSize = 250

	// The wait before a retry doubles from minBackoff up to maxBackoff.
	minBackoff = 250 * time.Millisecond
	maxBackoff = 15 * time.Second
)

// A sendLoop delivers one queue to one endpoint. Each runs on its own goroutine, so that a
// dead receiver delays no other. Dispatcher.mu guards its fields.
type sendLoop struct {
	queue
	endpoint *endpoint
	created  time.Time

	delivered uint64 // transitions
	failures  uint64 // attempts
	lastError error  // nil if the last attempt succeeded

	// wake signals that there are new entries to send, or a new endpoint.
	wake chan struct{}
	// cancel stops the goroutine. It is nil until Run has started one.
	cancel context.CancelFunc
}

// runSendLoop sends the loop's queue until ctx ends. Once draining is closed, it also
// returns when the queue is empty or an attempt fails.
func (d *Dispatcher) runSendLoop(ctx context.Context, loop *sendLoop, draining <-chan struct{}) {
	batchSize := maxBatchSize
	backoff := minBackoff
	var nextRefresh time.Time
	for ctx.Err() == nil {
		d.mu.Lock()
		endpoint := loop.endpoint
		batch := loop.nextBatch(batchSize, d.lastStored)
		d.mu.Unlock()

		var err error
		if len(batch) == 0 {
			if isClosed(draining) {
				return
			}
			batchSize = maxBatchSize
		} else {
			err = endpoint.send(ctx, batch)
			if errors.Is(err, errRefused) {
				// Bisect the batch to find the refused transition, so that only it is dropped.
				if len(batch) > 1 {
					batchSize = len(batch) / 2
					continue
				}
				batchSize = maxBatchSize
			}
			err = d.recordAttempt(loop, len(batch), err)
		}

		// Check after every batch, so that a queue that never empties cannot starve the refresh.
		var refreshDue <-chan time.Time
		if endpoint.Type == config.Alertmanager && err == nil && !isClosed(draining) {
			if !time.Now().Before(nextRefresh) {
				err = d.refresh(ctx, loop, endpoint)
				if err == nil {
					nextRefresh = time.Now().Add(endpoint.Refresh)
				}
			}
			refreshDue = time.After(time.Until(nextRefresh))
		}

		if err != nil {
			if isClosed(draining) {
				return
			}
			select {
			case <-time.After(backoff):
			case <-draining:
			case <-ctx.Done():
			}
			backoff = min(2*backoff, maxBackoff)
			continue
		}
		backoff = minBackoff
		if len(batch) == 0 {
			select {
			case <-loop.wake:
			case <-refreshDue:
			case <-draining:
			case <-ctx.Done():
			}
		}
	}
}

// isClosed reports whether c, on which nothing is ever sent, is closed.
func isClosed(c <-chan struct{}) bool {
	select {
	case <-c:
		return true
	default:
		return false
	}
}

// refresh sends the firing alerts again. Alertmanager resolves an alert that is not
// repeated, and forgets all alerts when it restarts. refresh skips an alert that has a
// queued transition, so as not to overtake the transition.
func (d *Dispatcher) refresh(ctx context.Context, loop *sendLoop, endpoint *endpoint) error {
	firing := d.firing()

	queued := map[alertKey]bool{}
	d.mu.Lock()
	for _, e := range loop.entries {
		queued[keyOf(e.Transition)] = true
	}
	d.mu.Unlock()

	firing = slices.DeleteFunc(firing, func(t alert.Transition) bool {
		return !endpoint.wants(&t) || queued[keyOf(&t)]
	})
	if len(firing) == 0 {
		return nil // no attempt was made, so the receiver's last error stays
	}
	err := endpoint.sendInBatches(ctx, firing, maxBatchSize)
	return d.recordAttempt(loop, 0, err)
}

// recordAttempt records that an attempt to send the first count entries of the queue ended
// with sendErr. It removes the entries if they were delivered or refused. Otherwise it
// returns sendErr, and the caller must retry.
func (d *Dispatcher) recordAttempt(loop *sendLoop, count int, sendErr error) error {
	refused := errors.Is(sendErr, errRefused)

	d.storeMu.Lock()
	d.mu.Lock()
	log := d.log.With("receiver", loop.endpoint.Name)
	previousErr := loop.lastError
	loop.lastError = sendErr
	count = min(count, loop.inFlight) // a reload may have emptied the queue
	loop.inFlight = 0
	switch {
	case sendErr == nil:
		loop.delivered += uint64(count)
	case refused:
		loop.dropped += uint64(count)
		loop.failures++
	default:
		loop.failures++
		count = 0 // the entries stay queued
	}
	deletions := loop.remove(0, count)
	d.mu.Unlock()
	// After a crash before this write, the entries are sent again: delivery is at least once.
	d.journal.WriteOrDefer(deletions...)
	d.storeMu.Unlock()

	// Log changes of the receiver's health, not every attempt.
	switch {
	case refused:
		if !errors.Is(previousErr, errRefused) {
			log.Error("a notification is refused, and dropped; /receivers counts any more", "error", sendErr)
		}
		return nil
	case sendErr != nil && previousErr == nil:
		log.Warn("cannot deliver notifications; they wait and are tried again", "error", sendErr)
	case sendErr == nil && previousErr != nil:
		log.Info("the receiver takes notifications again")
	}
	return sendErr
}
