package fleet

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

const (
	fetchSize = 128
	fetchWait = time.Second
)

// A delivery is a message of the stream or, if it is idle, word that there was no more
// at the time stored.
type delivery struct {
	header nats.Header
	data   []byte
	stored time.Time // by the broker
	idle   bool
}

// A reader reads some of the stream's subjects once each and in order, across any
// failure. It keeps its own place, so the broker keeps nothing for a hub that is gone.
type reader struct {
	*broker
	filter string
	from   jetstream.DeliverPolicy
	// due returns the first time after t at which the hub wants word of idleness.
	due func(t time.Time) time.Time

	created time.Time // of the stream
	last    uint64    // the stream's sequence of the last message
}

// run sends deliveries until ctx ends.
func (r *reader) run(ctx context.Context, deliveries chan<- delivery) {
	for ok := true; ok; ok = pause(ctx) {
		_ = r.note(r.consume(ctx, func(d delivery) {
			select {
			case deliveries <- d:
			case <-ctx.Done():
			}
		}))
	}
}

func (r *reader) open(ctx context.Context) (jetstream.Consumer, error) {
	stream, err := r.stream(ctx)
	if err != nil {
		return nil, err
	}
	config := jetstream.ConsumerConfig{
		FilterSubject: r.filter, DeliverPolicy: r.from, AckPolicy: jetstream.AckNonePolicy,
		InactiveThreshold: 30 * time.Second, MemoryStorage: true, Replicas: 1,
	}
	// A stream that was made anew numbers from 1 again. Replicas differ a little in
	// when they say that it was made.
	if info := stream.CachedInfo(); info.State.LastSeq < r.last || info.Created.Sub(r.created) > time.Minute {
		r.last, r.created = 0, info.Created
	}
	if r.last > 0 {
		config.DeliverPolicy, config.OptStartSeq = jetstream.DeliverByStartSequencePolicy, r.last+1
	}
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	return stream.CreateConsumer(ctx, config)
}

var errGap = errors.New("a message was lost on its way from the broker")

// consume reads through one consumer until something fails.
func (r *reader) consume(ctx context.Context, deliver func(delivery)) error {
	asked := time.Now()
	consumer, err := r.open(ctx)
	if err != nil {
		return fmt.Errorf("read the stream: %w", err)
	}
	var count uint64
	for info := consumer.CachedInfo(); ; {
		if info.Delivered.Consumer != count {
			return errGap
		}
		_ = r.note(nil)
		size, wait := min(info.NumPending, fetchSize), fetchWait
		if size == 0 {
			deliver(delivery{idle: true, stored: asked})
			size, wait = fetchSize, max(time.Millisecond, min(time.Until(r.due(asked)), fetchWait))
		}
		if err := r.fetch(ctx, consumer, size, wait, &count, deliver); err != nil {
			return err
		}
		// Only the broker can say that there is no more: silence may mean that it is gone.
		asked = time.Now()
		asking, cancel := context.WithTimeout(ctx, requestTimeout)
		info, err = consumer.Info(asking)
		if cancel(); err != nil {
			return fmt.Errorf("read the stream: %w", err)
		}
	}
}

func (r *reader) fetch(ctx context.Context, consumer jetstream.Consumer, size uint64, wait time.Duration, count *uint64, deliver func(delivery)) error {
	batch, err := consumer.Fetch(int(size), jetstream.FetchMaxWait(wait))
	if err != nil {
		return err
	}
	for {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case m, more := <-batch.Messages():
			if !more {
				return batch.Error()
			}
			meta, err := m.Metadata()
			if err != nil {
				return err
			}
			if *count++; meta.Sequence.Consumer != *count {
				return errGap
			}
			r.last = meta.Sequence.Stream
			deliver(delivery{header: m.Headers(), data: m.Data(), stored: meta.Timestamp})
		}
	}
}
