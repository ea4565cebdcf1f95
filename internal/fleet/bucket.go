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
		return 0, fmt.Errorf("the hub has not caught up with its broker: %w", candidate.ErrTryAgain)
	}
	kv, err := h.bucket(ctx)
	if err == nil {
		revision, err = kv.Update(ctx, documentKey, document, revision)
	}
	switch {
	case errors.Is(err, jetstream.ErrKeyExists):
		return 0, fmt.Errorf("another hub has just changed the configuration: %w", candidate.ErrTryAgain)
	case err != nil:
		return 0, fmt.Errorf("the broker has not confirmed the change (%w): %w", err, candidate.ErrTryAgain)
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
		if err := h.configStore.AdoptShared(func(own []byte) ([]byte, uint64, error) { return h.fetch(ctx, kv, own) }); err != nil {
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

// fetch returns the document. If the bucket has lost it, own is put back: hubs that
// start later would else differ, and their first Set would remove it from all.
func (h *Hub) fetch(ctx context.Context, kv jetstream.KeyValue, own []byte) (document []byte, revision uint64, err error) {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	// Only this older interface asks the stream's leader. The bucket's own Get may be
	// answered by a replica that is behind.
	leader, err := h.conn.JetStream(nats.Context(ctx))
	if err != nil {
		return nil, 0, err
	}
	switch m, err := leader.GetLastMsg("KV_"+kv.Bucket(), "$KV."+kv.Bucket()+"."+documentKey); {
	case err == nil:
		document, revision = m.Data, m.Sequence
	case !errors.Is(err, nats.ErrMsgNotFound):
		return nil, 0, err
	}
	if len(document) > 0 || own == nil {
		return document, revision, nil
	}
	if revision, err = kv.Update(ctx, documentKey, own, revision); err == nil {
		h.log.Warn("the fleet's bucket had no configuration, and now has this hub's")
	}
	return own, revision, err
}
