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
	"github.com/ioam-gateway/ioam-gateway/internal/evidence"
	"github.com/ioam-gateway/ioam-gateway/internal/pipeline"
	"github.com/ioam-gateway/ioam-gateway/internal/tree"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
	"github.com/ioam-gateway/ioam-gateway/internal/wiring"
)

const (
	// maxMessageData caps the rows in one message, well below a broker's default limit. If the
	// broker's limit is lower, that limit applies, less headerAllowance.
	maxMessageData  = 256 << 10
	headerAllowance = 1 << 10
	// entryOverhead is the memory that a queueEntry is charged in addition to its rows.
	entryOverhead = 128
	// drainTimeout is how long queued windows may take to reach the broker at shutdown.
	drainTimeout = 3 * time.Second
)

// fleetRow identifies /fleet in the tree.
var fleetRow = schema.ListOf((*gen.Fleet)(nil)).Identify()

// A Publisher sends a gateway's windows to the stream. Each partition has at most one message
// in flight, so that no failure can reorder the partition's messages.
type Publisher struct {
	*broker
	name       string
	startTime  time.Time
	baseReport report        // the fields that never change
	wake       chan struct{} // tells Run that a window was queued

	mu sync.Mutex
	// queues is indexed by partition. The queue of reportPartition holds only the latest report.
	queues   [sequenceCount][]*queueEntry
	sequence int64 // of the latest message
	stats    publisherStats
	// statsInTree is the value that Edits last returned, or nil before the first call.
	statsInTree *publisherStats
	// dropping is true while windows are being dropped, so that only the first is logged.
	dropping bool
	// droppedWindow is the end of the latest window whose rows were dropped.
	droppedWindow int64
}

// publisherStats holds a gateway's leaves of /fleet/state.
type publisherStats struct {
	connected                                           bool
	messages, octets, rows, bufferedOctets, droppedRows uint64
}

// A queueEntry holds a report, or one partition's rows of one window, or one window's evidence.
// Rows that exceed the size of a message are sent as several. The entries of evidence are framed
// as rows are, so the queues treat them as rows.
type queueEntry struct {
	windowEnd int64
	// remaining holds the rows that are not in a message yet.
	remaining wiring.EncodedRows
	// inFlight is the message being sent, or nil. A retry must send the same message, so that
	// it is recognised as a duplicate.
	inFlight     *nats.Msg
	inFlightRows int
}

// NewPublisher returns a publisher, and registers it with source to receive each closed window.
func NewPublisher(
	c config.Fleet, source *pipeline.Pipeline, version string, window time.Duration, log *slog.Logger,
) (*Publisher, error) {
	name, err := c.GatewayName()
	if err != nil {
		return nil, err
	}
	b, err := newBroker(c, "ioam-gateway "+name, log)
	if err != nil {
		return nil, err
	}
	p := &Publisher{
		broker:     b,
		name:       name,
		startTime:  time.Now(),
		baseReport: report{Version: version, Window: window},
		wake:       make(chan struct{}, 1),
	}
	source.Windows.SetPublisher(wiring.RowPublisher{Name: name, Partitions: partitions, Send: p.enqueueWindow})
	source.SetEvidenceHook(p.enqueueEvidence)
	return p, nil
}

// enqueueWindow queues a closed window's rows and a report. It does not wait for the broker.
func (p *Publisher) enqueueWindow(end time.Time, byPartition []wiring.EncodedRows, views []config.View) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.enqueueRows(end.UnixNano(), byPartition)
	p.enqueueReport(end.UnixNano(), views)
	p.wakeRun()
}

// enqueueEvidence queues a closed window's Network, after enqueueWindow has had its rows. It drops
// the Network if that does not fit in the buffer. It also does so if the rows were dropped, since
// shards would otherwise diagnose what an unsharded hub cannot.
func (p *Publisher) enqueueEvidence(window *evidence.Window) {
	entries := wiring.EncodedRows(window.Encode())
	if len(entries) == 0 {
		return
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	windowEnd := window.End.UnixNano()
	if windowEnd == p.droppedWindow || !p.reserve(uint64(len(entries))+entryOverhead) {
		p.countDropped(entries)
		return
	}
	entry := &queueEntry{windowEnd: windowEnd, remaining: entries}
	p.queues[evidencePartition] = append(p.queues[evidencePartition], entry)
	p.wakeRun()
}

// wakeRun tells Run that a queue has grown. It does not block.
func (p *Publisher) wakeRun() {
	select {
	case p.wake <- struct{}{}:
	default:
	}
}

// enqueueRows queues all of a window's rows, or drops them all if they do not fit in the buffer.
// The caller holds p.mu.
func (p *Publisher) enqueueRows(windowEnd int64, byPartition []wiring.EncodedRows) {
	var size uint64
	for _, rows := range byPartition {
		if len(rows) > 0 {
			size += uint64(len(rows)) + entryOverhead
		}
	}
	if !p.reserve(size) {
		p.droppedWindow = windowEnd
		for _, rows := range byPartition {
			p.countDropped(rows)
		}
		return
	}
	for partition, rows := range byPartition {
		if len(rows) > 0 {
			p.queues[partition] = append(p.queues[partition], &queueEntry{windowEnd: windowEnd, remaining: rows})
		}
	}
}

// reserve adds size to the buffered octets, or returns false if the buffer lacks the room. The
// caller holds p.mu.
func (p *Publisher) reserve(size uint64) bool {
	full := p.stats.bufferedOctets+size > uint64(p.config.Buffer)
	if full && !p.dropping {
		p.log.Error("the fleet's buffer is full; windows are dropped until the broker takes them",
			"buffer", int(p.config.Buffer))
	}
	if size > 0 { // an empty window does not show that the buffer has room again
		p.dropping = full
	}
	if full {
		return false
	}
	p.stats.bufferedOctets += size
	return true
}

// countDropped counts rows that will not be queued. The caller holds p.mu.
func (p *Publisher) countDropped(rows wiring.EncodedRows) {
	_, count, _ := rows.Cut(math.MaxInt)
	p.stats.droppedRows += uint64(count)
}

// enqueueReport queues a report in place of any earlier one. The caller holds p.mu.
func (p *Publisher) enqueueReport(windowEnd int64, views []config.View) {
	r := p.baseReport
	r.Views = viewDigests(views)
	r.DroppedRows = p.stats.droppedRows
	data, _ := json.Marshal(r) // strings and numbers cannot fail
	message := p.newMessage(reportPartition, windowEnd, data)
	p.queues[reportPartition] = []*queueEntry{{inFlight: message}}
}

// newMessage returns a message with the next sequence number. The caller holds p.mu.
func (p *Publisher) newMessage(partition int, windowEnd int64, data []byte) *nats.Msg {
	p.sequence++
	env := envelope{
		gateway:       p.name,
		startTime:     p.startTime.UnixNano(),
		windowEnd:     windowEnd,
		partition:     int64(partition),
		sequence:      p.sequence,
		sendsEvidence: true,
	}
	return &nats.Msg{Subject: p.subject(partition), Header: env.header(), Data: data}
}

// subject returns the subject of a queue's messages.
func (p *Publisher) subject(partition int) string {
	switch partition {
	case reportPartition:
		return reportSubject(p.config.Stream, p.name)
	case evidencePartition:
		return evidenceSubject(p.config.Stream)
	default:
		return rowsSubject(p.config.Stream, partition)
	}
}

// Run publishes queued windows until ctx ends. It then drains the queues, for at most
// drainTimeout.
func (p *Publisher) Run(ctx context.Context) error {
	if err := p.connect(); err != nil {
		return err
	}
	defer p.conn.Close()
	// sendCtx ends drainTimeout after ctx.
	sendCtx, stopSending := context.WithCancel(context.WithoutCancel(ctx))
	defer stopSending()
	unregister := context.AfterFunc(ctx, func() { time.AfterFunc(drainTimeout, stopSending) })
	defer unregister()

	streamExists := false
	for sendCtx.Err() == nil {
		var err error
		if !streamExists {
			_, err = p.openStream(sendCtx)
		}
		// Read this before the queues, so that a window queued just before ctx ended is sent.
		draining := ctx.Err() != nil
		sent := 0
		if err == nil {
			sent, err = p.sendHeads(sendCtx)
		}
		p.recordResult(err)
		streamExists = err == nil // any error may mean that the stream was deleted

		switch {
		case err != nil:
			waitToRetry(sendCtx)
		case sent > 0: // the queues may hold more
		case draining:
			return nil
		default:
			select {
			case <-p.wake:
			case <-ctx.Done():
			}
		}
	}
	p.logUnsent()
	return nil
}

// logUnsent warns of the windows that are still queued at shutdown.
func (p *Publisher) logUnsent() {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.stats.bufferedOctets > 0 {
		p.log.Warn("the broker has not taken the last windows; they are lost", "octets", p.stats.bufferedOctets)
	}
}

// sendHeads sends one message from each queue, and waits for the broker's acknowledgements. It
// returns the number of messages that it tried to send, and the first error.
func (p *Publisher) sendHeads(ctx context.Context) (sent int, firstErr error) {
	heads := p.prepareHeads(min(maxMessageData, int(p.conn.MaxPayload())-headerAllowance))

	var acks [sequenceCount]jetstream.PubAckFuture
	for partition, entry := range heads {
		if entry == nil {
			continue
		}
		// The client library takes ownership of the Msg, so each attempt passes a new one.
		message := &nats.Msg{Subject: entry.inFlight.Subject, Header: entry.inFlight.Header, Data: entry.inFlight.Data}
		ack, err := p.js.PublishMsgAsync(message)
		acks[partition] = ack
		sent++
		if errors.Is(err, nats.ErrMaxPayload) { // retrying would block the queue forever
			p.markDropped(partition, entry)
		}
		firstErr = cmp.Or(firstErr, err)
	}
	for partition, ack := range acks {
		if ack == nil {
			continue
		}
		select {
		case <-ack.Ok():
			p.markAcknowledged(partition, heads[partition])
		case err := <-ack.Err():
			firstErr = cmp.Or(firstErr, err)
		case <-ctx.Done():
			return sent, ctx.Err()
		}
	}
	return sent, firstErr
}

// prepareHeads returns the first entry of each queue, or nil for an empty queue. It gives each
// entry without a message in flight a new one, cut from its rows at maxData octets.
func (p *Publisher) prepareHeads(maxData int) (heads [sequenceCount]*queueEntry) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for partition, queue := range p.queues {
		if len(queue) == 0 {
			continue
		}
		entry := queue[0]
		if entry.inFlight == nil {
			data, count, remaining := entry.remaining.Cut(maxData)
			entry.inFlight = p.newMessage(partition, entry.windowEnd, data)
			entry.inFlightRows = count
			entry.remaining = remaining
		}
		heads[partition] = entry
	}
	return heads
}

// markAcknowledged counts an entry's message in flight as published, and removes the message.
func (p *Publisher) markAcknowledged(partition int, entry *queueEntry) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if partition < partitions { // only rows, so that the counts of gateways and of hubs add up alike
		p.stats.messages++
		p.stats.octets += uint64(len(entry.inFlight.Data))
		p.stats.rows += uint64(entry.inFlightRows)
	}
	p.removeInFlight(partition, entry)
}

// markDropped counts the rows of an entry's message in flight as dropped, and removes the message.
func (p *Publisher) markDropped(partition int, entry *queueEntry) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.stats.droppedRows += uint64(entry.inFlightRows) // 0 for a report
	p.removeInFlight(partition, entry)
}

// removeInFlight frees an entry's message in flight, and dequeues the entry if no rows remain.
// The caller holds p.mu.
func (p *Publisher) removeInFlight(partition int, entry *queueEntry) {
	queue := p.queues[partition]
	if partition == reportPartition {
		if queue[0] == entry { // otherwise a newer report has replaced it
			p.queues[partition] = nil
		}
		return
	}
	p.stats.bufferedOctets -= uint64(len(entry.inFlight.Data))
	entry.inFlight = nil
	if len(entry.remaining) == 0 {
		p.stats.bufferedOctets -= entryOverhead
		queue[0] = nil // lets the entry be collected
		p.queues[partition] = queue[1:]
	}
}

// Edits returns the edit that updates /fleet, or nil if nothing has changed since the last call.
func (p *Publisher) Edits(time.Time) []tree.Edit {
	p.mu.Lock()
	defer p.mu.Unlock()
	stats := p.stats // the tree keeps pointers into this copy
	stats.connected = p.lastSucceeded.Load()
	if p.statsInTree != nil && *p.statsInTree == stats {
		return nil
	}
	p.statsInTree = &stats
	return []tree.Edit{{Identity: fleetRow, Value: &gen.Fleet{
		Created:     new(uint64(p.startTime.UnixNano())),
		Connected:   &stats.connected,
		Messages:    &stats.messages,
		Octets:      &stats.octets,
		Rows:        &stats.rows,
		Buffered:    &stats.bufferedOctets,
		DroppedRows: &stats.droppedRows,
	}}}
}
