package fleet

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/ioam-gateway/ioam-gateway/internal/tree/candidate"
)

const (
	// documentKey is the bucket's only key. Its value holds everything that gNMI Set has
	// defined on any hub, so that a Set is atomic. The suffix is the format's version.
	documentKey = "set.1"
	// bucketHistory is the number of revisions that a new bucket keeps.
	bucketHistory = 10

	// bucketTimeout bounds opening the bucket together with one operation on it.
	bucketTimeout = 2 * requestTimeout
	// pollInterval is how often the document is read without a notification. It bounds how
	// long a watcher can be dead unnoticed.
	pollInterval = 5 * time.Second
)

// openBucket returns the fleet's key-value bucket, and creates it if it is missing.
func (h *Hub) openBucket(ctx context.Context) (jetstream.KeyValue, error) {
	if err := h.checkConnected(); err != nil {
		return nil, err
	}
	name := h.config.Stream
	bucket, err := h.js.KeyValue(ctx, name)
	if errors.Is(err, jetstream.ErrBucketNotFound) {
		bucket, err = h.js.CreateKeyValue(ctx, jetstream.KeyValueConfig{
			Bucket:      name,
			Description: "Policies and views of IOAM hubs",
			History:     bucketHistory,
			Replicas:    h.replicas(),
		})
	}
	if err != nil {
		return nil, fmt.Errorf("bucket %s: %w", name, err)
	}
	return bucket, nil
}

// saveDocument writes the document to the bucket, provided that revision is still the latest.
// It is the hub's configstore.SaveFunc.
func (h *Hub) saveDocument(document []byte, revision uint64) (uint64, error) {
	if !h.Ready() {
		return 0, fmt.Errorf("the hub has not caught up with its broker: %w", candidate.ErrTryAgain)
	}
	ctx, cancel := context.WithTimeout(context.Background(), bucketTimeout)
	defer cancel()
	bucket, err := h.openBucket(ctx)
	if err == nil {
		revision, err = bucket.Update(ctx, documentKey, document, revision)
	}
	switch {
	case errors.Is(err, jetstream.ErrKeyExists):
		return 0, fmt.Errorf("another hub has just changed the configuration: %w", candidate.ErrTryAgain)
	case err != nil:
		return 0, fmt.Errorf("the broker has not confirmed the change (%w): %w", err, candidate.ErrTryAgain)
	}
	return revision, nil
}

// syncConfiguration applies each change of the bucket's document until ctx ends, and retries
// after errors. It calls onSync each time that the hub is up to date with the bucket.
func (h *Hub) syncConfiguration(ctx context.Context, onSync func()) {
	for {
		err := h.watchBucket(ctx, onSync)
		if ctx.Err() == nil {
			h.recordResult(err)
		}
		if !waitToRetry(ctx) {
			return
		}
	}
}

// watchBucket applies each change of the document until an error occurs. The watcher is only
// a trigger: reading the latest document each time ensures that an older one is never applied.
func (h *Hub) watchBucket(ctx context.Context, onSync func()) error {
	// The watcher lives as long as its context, so a deadline cannot bound the setup alone.
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	setupTimer := time.AfterFunc(bucketTimeout, cancel)
	bucket, err := h.openBucket(ctx)
	if err != nil {
		return explainSetupError(err)
	}
	watcher, err := bucket.Watch(ctx, documentKey, jetstream.MetaOnly())
	setupTimer.Stop()
	if err != nil {
		return explainSetupError(err)
	}

	fetch := func(local []byte) ([]byte, uint64, error) { return h.fetchDocument(ctx, bucket, local) }
	for {
		if err := h.configStore.SyncShared(fetch); err != nil {
			return err
		}
		onSync()
		select {
		case _, open := <-watcher.Updates():
			if !open {
				return errors.New("the watch on the bucket has ended")
			}
		case <-time.After(pollInterval):
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// explainSetupError reports a cancellation by watchBucket's timer as a timeout.
func explainSetupError(err error) error {
	if errors.Is(err, context.Canceled) {
		return errors.New("the broker did not answer for the bucket")
	}
	return err
}

// fetchDocument returns the latest document and its revision. If the bucket has lost the
// document, fetchDocument restores it from local, which may be nil. Otherwise a hub that starts
// later would lack the configuration, and its first Set would remove it from all hubs.
func (h *Hub) fetchDocument(
	ctx context.Context, bucket jetstream.KeyValue, local []byte,
) (document []byte, revision uint64, err error) {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	// Only the legacy API asks the leader of the bucket's stream. The bucket's own Get may be
	// answered by a stale replica.
	legacy, err := h.conn.JetStream(nats.Context(ctx))
	if err != nil {
		return nil, 0, err
	}
	message, err := legacy.GetLastMsg("KV_"+bucket.Bucket(), "$KV."+bucket.Bucket()+"."+documentKey)
	switch {
	case err == nil:
		document = message.Data
		revision = message.Sequence
	case !errors.Is(err, nats.ErrMsgNotFound):
		return nil, 0, err
	}
	if len(document) > 0 || local == nil {
		return document, revision, nil
	}
	revision, err = bucket.Update(ctx, documentKey, local, revision)
	if err != nil {
		return nil, 0, err
	}
	h.log.Warn("the fleet's bucket had no configuration, and now has this hub's")
	return local, revision, nil
}
