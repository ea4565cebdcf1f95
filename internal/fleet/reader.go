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
	maxFetchSize = 128 // messages
	minFetchWait = time.Millisecond
	maxFetchWait = time.Second

	// consumerExpiry is how long the broker keeps a consumer that is no longer used.
	consumerExpiry = 30 * time.Second
	// creationTimeTolerance allows for replicas that report slightly different creation times
	// for one stream.
	creationTimeTolerance = time.Minute
)

var errMessageLost = errors.New("a message was lost on its way from the broker")

// A streamEvent is either a message of the stream, or a notice that the reader has caught up.
type streamEvent struct {
	// caughtUp marks a notice: no message was pending at timestamp.
	caughtUp bool
	// timestamp is when the broker stored the message or, in a notice, when the reader asked
	// the broker.
	timestamp time.Time
	header    nats.Header
	data      []byte
}

// A reader delivers the messages that match a filter, once each and in order, across any
// failure. It tracks its own position and uses ephemeral consumers, so the broker keeps no
// state for a hub that is gone.
type reader struct {
	*broker
	filter string
	// startPolicy selects the first message, while the reader has no position yet.
	startPolicy jetstream.DeliverPolicy
	// nextDeadline returns the first time after t at which the hub needs to know whether the
	// reader has caught up.
	nextDeadline func(t time.Time) time.Time

	streamCreated time.Time
	// streamSequence is the stream's sequence number of the last message, or 0.
	streamSequence uint64
	// consumerSequence counts the messages received from the current consumer. Messages are
	// not acknowledged, so a loss shows as a difference from the broker's count.
	consumerSequence uint64
}

// run sends events until ctx ends. After an error it resumes with a new consumer.
func (r *reader) run(ctx context.Context, events chan<- streamEvent) {
	emit := func(event streamEvent) {
		select {
		case events <- event:
		case <-ctx.Done():
		}
	}
	for {
		err := r.consume(ctx, emit)
		r.recordResult(err)
		if !waitToRetry(ctx) {
			return
		}
	}
}

// consume creates a consumer, and reads from it until an error occurs.
func (r *reader) consume(ctx context.Context, emit func(streamEvent)) error {
	infoTime := time.Now() // when info was requested
	consumer, err := r.createConsumer(ctx)
	if err != nil {
		return fmt.Errorf("read the stream: %w", err)
	}
	r.consumerSequence = 0
	info := consumer.CachedInfo()
	for {
		if info.Delivered.Consumer != r.consumerSequence {
			return errMessageLost
		}
		r.recordResult(nil)

		size := int(min(info.NumPending, maxFetchSize))
		wait := maxFetchWait
		if info.NumPending == 0 {
			emit(streamEvent{caughtUp: true, timestamp: infoTime})
			// Wait for new messages, but ask again in time for the next deadline.
			size = maxFetchSize
			wait = max(minFetchWait, min(time.Until(r.nextDeadline(infoTime)), maxFetchWait))
		}
		if err := r.fetch(ctx, consumer, size, wait, emit); err != nil {
			return err
		}

		// An empty fetch does not prove that nothing is pending: the broker may be gone.
		infoTime = time.Now()
		info, err = requestInfo(ctx, consumer)
		if err != nil {
			return fmt.Errorf("read the stream: %w", err)
		}
	}
}

// createConsumer creates an ephemeral consumer that starts at the reader's position.
func (r *reader) createConsumer(ctx context.Context) (jetstream.Consumer, error) {
	stream, err := r.openStream(ctx)
	if err != nil {
		return nil, err
	}
	// A stream that was deleted and created again numbers its messages from 1.
	info := stream.CachedInfo()
	if info.State.LastSeq < r.streamSequence || info.Created.Sub(r.streamCreated) > creationTimeTolerance {
		r.streamSequence = 0
		r.streamCreated = info.Created
	}

	settings := jetstream.ConsumerConfig{
		FilterSubject:     r.filter,
		DeliverPolicy:     r.startPolicy,
		AckPolicy:         jetstream.AckNonePolicy,
		InactiveThreshold: consumerExpiry,
		MemoryStorage:     true,
		Replicas:          1,
	}
	if r.streamSequence > 0 {
		settings.DeliverPolicy = jetstream.DeliverByStartSequencePolicy
		settings.OptStartSeq = r.streamSequence + 1
	}
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	return stream.CreateConsumer(ctx, settings)
}

// requestInfo asks the broker for a consumer's current state.
func requestInfo(ctx context.Context, consumer jetstream.Consumer) (*jetstream.ConsumerInfo, error) {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	return consumer.Info(ctx)
}

// fetch emits up to size messages, and waits at most wait for them.
func (r *reader) fetch(
	ctx context.Context, consumer jetstream.Consumer, size int, wait time.Duration, emit func(streamEvent),
) error {
	batch, err := consumer.Fetch(size, jetstream.FetchMaxWait(wait))
	if err != nil {
		return err
	}
	for {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case message, ok := <-batch.Messages():
			if !ok {
				return batch.Error()
			}
			metadata, err := message.Metadata()
			if err != nil {
				return err
			}
			r.consumerSequence++
			if metadata.Sequence.Consumer != r.consumerSequence {
				return errMessageLost
			}
			r.streamSequence = metadata.Sequence.Stream
			emit(streamEvent{timestamp: metadata.Timestamp, header: message.Headers(), data: message.Data()})
		}
	}
}
