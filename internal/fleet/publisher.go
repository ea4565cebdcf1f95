package fleet

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"log/slog"
	"math"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/ioam-gateway/ioam-gateway/gen"
	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/internal/tree"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
	"github.com/ioam-gateway/ioam-gateway/internal/wiring"
)

const (
	// maxMessage is well below a broker's default limit; a lower limit is heeded.
	maxMessage = 256 << 10
	headerRoom = 1 << 10
	// parcelCost is what a waiting parcel takes beside its data.
	parcelCost = 128
	// drainTimeout is how long the last windows get to reach the broker at shutdown.
	drainTimeout = 3 * time.Second
)

var fleetRow = schema.ListOf((*gen.Fleet)(nil)).Identify()

// A Publisher sends a gateway's windows to the stream. Each partition has one message
// under way at a time, so that its order holds through any failure.
type Publisher struct {
	*broker
	name   string
	boot   time.Time
	report report
	wake   chan struct{}

	mu       sync.Mutex
	queues   [partitions + 1][]*outgoing // the last has the newest report
	sequence int64
	counts   publisherCounts
	shown    publisherCounts
	dropping bool
}

type publisherCounts struct {
	published, connected                      bool
	messages, octets, rows, buffered, dropped uint64
}

// An outgoing parcel is sent as one message or several.
type outgoing struct {
	end  int64
	rest wiring.EncodedRows
	// next is the message under way, which must be the same in every attempt.
	next *nats.Msg
	rows int
}

// NewPublisher returns a publisher, to which it has m hand each window.
func NewPublisher(c config.Fleet, m wiring.Windows, version string, window time.Duration, log *slog.Logger) (*Publisher, error) {
	name, err := c.GatewayName()
	if err != nil {
		return nil, err
	}
	b, err := newBroker(c, "ioam-gateway "+name, log)
	if err != nil {
		return nil, err
	}
	p := &Publisher{broker: b, name: name, boot: time.Now(), report: report{Version: version, Window: window}, wake: make(chan struct{}, 1)}
	m.SetPublisher(wiring.RowPublisher{Name: name, Partitions: partitions, Send: p.enqueue})
	return p, nil
}

// enqueue takes a window whole or not at all.
func (p *Publisher) enqueue(end time.Time, parcels []wiring.EncodedRows, views []config.View) {
	var size uint64
	for _, parcel := range parcels {
		if len(parcel) > 0 {
			size += uint64(len(parcel)) + parcelCost
		}
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	full := p.counts.buffered+size > uint64(p.config.Buffer)
	if full && !p.dropping {
		p.log.Error("the fleet's buffer is full; windows are dropped until the broker takes them", "buffer", int(p.config.Buffer))
	}
	if size > 0 {
		p.dropping = full
	}
	for i, parcel := range parcels {
		if full {
			_, rows, _ := parcel.Cut(math.MaxInt)
			p.counts.dropped += uint64(rows)
		} else if len(parcel) > 0 {
			p.queues[i] = append(p.queues[i], &outgoing{end: end.UnixNano(), rest: parcel})
		}
	}
	if !full {
		p.counts.buffered += size
	}

	r := p.report
	r.Views, r.DroppedRows = digests(views), p.counts.dropped
	text, _ := json.Marshal(r) // strings and numbers cannot fail
	p.queues[partitions] = []*outgoing{{next: p.message(reportSubject(p.config.Stream, p.name), partitions, end.UnixNano(), text)}}
	select {
	case p.wake <- struct{}{}:
	default:
	}
}

func digests(views []config.View) map[string]uint32 {
	all := map[string]uint32{}
	for _, v := range views {
		all[v.Name] = v.Digest()
	}
	return all
}

func (p *Publisher) message(subject string, partition int, end int64, data []byte) *nats.Msg {
	p.sequence++
	e := envelope{gateway: p.name, boot: p.boot.UnixNano(), end: end, partition: int64(partition), sequence: p.sequence}
	return &nats.Msg{Subject: subject, Header: e.header(), Data: data}
}

// Run publishes until ctx ends, and then for a short while what is still waiting.
func (p *Publisher) Run(ctx context.Context) error {
	if err := p.connect(); err != nil {
		return err
	}
	defer p.conn.Close()
	sending, abort := context.WithCancel(context.WithoutCancel(ctx))
	defer abort()
	defer context.AfterFunc(ctx, func() { time.AfterFunc(drainTimeout, abort) })()

	for haveStream := false; sending.Err() == nil; {
		var sent int
		var err error
		if !haveStream {
			_, err = p.stream(sending)
		}
		stopping := ctx.Err() != nil
		if err == nil {
			sent, err = p.round(sending)
		}
		switch haveStream = p.note(err) == nil; {
		case err != nil:
			pause(sending)
		case sent > 0:
		case stopping:
			return nil
		default:
			select {
			case <-p.wake:
			case <-ctx.Done():
			}
		}
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.counts.buffered > 0 {
		p.log.Warn("the broker has not taken the last windows; they are lost", "octets", p.counts.buffered)
	}
	return nil
}

// round sends the head of every queue, and waits for the broker to store them.
func (p *Publisher) round(ctx context.Context) (sent int, failure error) {
	var heads [len(p.queues)]*outgoing
	var acks [len(p.queues)]jetstream.PubAckFuture
	limit := min(maxMessage, int(p.conn.MaxPayload())-headerRoom)
	p.mu.Lock()
	for i, queue := range p.queues {
		if len(queue) == 0 {
			continue
		}
		if heads[i] = queue[0]; heads[i].next == nil {
			var data wiring.EncodedRows
			data, heads[i].rows, heads[i].rest = heads[i].rest.Cut(limit)
			heads[i].next = p.message(rowsSubject(p.config.Stream, i), i, heads[i].end, data)
		}
	}
	p.mu.Unlock()

	for i, o := range heads {
		if o == nil {
			continue
		}
		var err error
		acks[i], err = p.js.PublishMsgAsync(&nats.Msg{Subject: o.next.Subject, Header: o.next.Header, Data: o.next.Data})
		if sent++; errors.Is(err, nats.ErrMaxPayload) { // it would block its queue for good
			p.finish(i, o, false)
		}
		failure = cmp.Or(failure, err)
	}
	for i, ack := range acks {
		if ack == nil {
			continue
		}
		select {
		case <-ack.Ok():
			p.finish(i, heads[i], true)
		case err := <-ack.Err():
			failure = cmp.Or(failure, err)
		case <-ctx.Done():
			return sent, ctx.Err()
		}
	}
	return sent, failure
}

// finish ends a message that is under way.
func (p *Publisher) finish(partition int, o *outgoing, stored bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	queue := p.queues[partition]
	if partition == partitions {
		if queue[0] == o { // or else a newer report has replaced it
			p.queues[partition] = nil
		}
		return
	}
	c, size := &p.counts, uint64(len(o.next.Data))
	if stored {
		c.messages, c.octets, c.rows = c.messages+1, c.octets+size, c.rows+uint64(o.rows)
	} else {
		c.dropped += uint64(o.rows)
	}
	if c.buffered, o.next = c.buffered-size, nil; len(o.rest) == 0 {
		c.buffered -= parcelCost
		queue[0], p.queues[partition] = nil, queue[1:]
	}
}

// Edits returns what brings /fleet up to date.
func (p *Publisher) Edits(time.Time) []tree.Edit {
	p.mu.Lock()
	defer p.mu.Unlock()
	c := p.counts
	if c.published, c.connected = true, p.working.Load(); c == p.shown {
		return nil
	}
	p.shown = c
	return []tree.Edit{{Identity: fleetRow, Value: &gen.Fleet{
		Created: new(uint64(p.boot.UnixNano())), Connected: &c.connected,
		Messages: &c.messages, Octets: &c.octets, Rows: &c.rows, Buffered: &c.buffered, DroppedRows: &c.dropped,
	}}}
}
