package fleet

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/ioam-gateway/ioam-gateway/internal/tree"
)

// documentKey holds all that gNMI Set has defined on any hub, so that a Set changes it
// all at once. The key's name has the format's number.
const documentKey = "set.1"

// recheckInterval bounds how long a watch can be dead without being noticed.
const recheckInterval = 5 * time.Second

// bucket returns the key-value bucket, which it creates if need be.
func (h *Hub) bucket(ctx context.Context) (jetstream.KeyValue, error) {
	if err := h.check(); err != nil {
		return nil, err
	}
	kv, err := h.js.KeyValue(ctx, h.config.Stream)
	if errors.Is(err, jetstream.ErrBucketNotFound) {
		kv, err = h.js.CreateKeyValue(ctx, jetstream.KeyValueConfig{
			Bucket: h.config.Stream, Description: "Policies and views of IOAM hubs", History: 10, Replicas: h.replicas(),
		})
	}
	if err != nil {
		return nil, fmt.Errorf("bucket %s: %w", h.config.Stream, err)
	}
	return kv, nil
}

func (h *Hub) save(document []byte, revision uint64) (uint64, error) {
	ctx, cancel := context.WithTimeout(context.Background(), 2*requestTimeout)
	defer cancel()
	if !h.Ready() {
		return 0, fmt.Errorf("the hub has not caught up with its broker: %w", tree.ErrTryAgain)
	}
	kv, err := h.bucket(ctx)
	if err == nil {
		revision, err = kv.Update(ctx, documentKey, document, revision)
	}
	switch {
	case errors.Is(err, jetstream.ErrKeyExists):
		return 0, fmt.Errorf("another hub has just changed the configuration: %w", tree.ErrTryAgain)
	case err != nil:
		return 0, fmt.Errorf("the broker has not confirmed the change (%w): %w", err, tree.ErrTryAgain)
	}
	return revision, nil
}

// shareConfiguration follows the bucket until ctx ends. It calls loaded once the hub has
// what is in it.
func (h *Hub) shareConfiguration(ctx context.Context, loaded func()) {
	for ok := true; ok; ok = pause(ctx) {
		if err := h.watch(ctx, loaded); ctx.Err() == nil {
			_ = h.note(err)
		}
	}
}

// watch reads the document anew at each change, so that it never goes back in time.
func (h *Hub) watch(ctx context.Context, loaded func()) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	opening := time.AfterFunc(2*requestTimeout, cancel)
	kv, err := h.bucket(ctx)
	if err != nil {
		return timedOut(err)
	}
	watcher, err := kv.Watch(ctx, documentKey, jetstream.MetaOnly())
	if opening.Stop(); err != nil {
		return timedOut(err)
	}
	for {
		if err := h.core.AdoptSet(func() ([]byte, uint64, error) { return h.fetch(ctx, kv) }); err != nil {
			return err
		}
		loaded()
		select {
		case _, open := <-watcher.Updates():
			if !open {
				return errors.New("the watch on the bucket has ended")
			}
		case <-time.After(recheckInterval):
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

func timedOut(err error) error {
	if errors.Is(err, context.Canceled) {
		return errors.New("the broker did not answer for the bucket")
	}
	return err
}

// fetch asks the leader of the bucket's stream. The bucket's own Get may be answered by
// a replica that is behind.
func (h *Hub) fetch(ctx context.Context, kv jetstream.KeyValue) ([]byte, uint64, error) {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	stream, err := h.js.Stream(ctx, "KV_"+kv.Bucket())
	if err != nil {
		return nil, 0, err
	}
	// The bucket has one key, so its last message is the document.
	last := stream.CachedInfo().State.LastSeq
	if last == 0 {
		return nil, 0, nil
	}
	m, err := stream.GetMsg(ctx, last)
	if err != nil {
		return nil, 0, err
	}
	return m.Data, last, nil
}
