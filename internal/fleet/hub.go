package fleet

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go/jetstream"
	"golang.org/x/time/rate"

	"github.com/ioam-gateway/ioam-gateway/gen"
	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/internal/configstore"
	"github.com/ioam-gateway/ioam-gateway/internal/pipeline"
	"github.com/ioam-gateway/ioam-gateway/internal/state"
	"github.com/ioam-gateway/ioam-gateway/internal/tree"
	"github.com/ioam-gateway/ioam-gateway/internal/wiring"
)

// maxFutureOctets caps the rows that are buffered until their window opens.
const maxFutureOctets = 1 << 30

// A Hub merges the windows of a fleet's gateways into one pipeline.
type Hub struct {
	*broker
	pipeline    *pipeline.Pipeline
	configStore *configstore.Store
	window      time.Duration
	ready       atomic.Bool

	// Run's goroutine owns the remaining fields.

	rowsWatermark, reportsWatermark, evidenceWatermark watermark
	// pendingRows is the latest event of the rows reader, until it is processed. An event from
	// after the open window's deadline must wait for that window to close, and the window may
	// still be waiting for reports.
	pendingRows *streamEvent
	// pendingEvidence is the same for the evidence reader, which only a shard has.
	pendingEvidence *streamEvent

	// windowEnd is the end of the open window, or zero before the first opens.
	windowEnd time.Time
	// commitTime is the open window's timestamp in the tree. It equals windowEnd, except that
	// it keeps rising when the clock is set back.
	commitTime time.Time
	// evaluatedUntil is the end of the last window that an earlier run evaluated. Windows up
	// to it are only replayed.
	evaluatedUntil time.Time

	// futureRows buffers the rows of windows that have not opened yet, by the window's end in
	// Unix nanoseconds. futureOctets is their total size.
	futureRows   map[int64][]wiring.EncodedRows
	futureOctets int

	evidence shardEvidence

	gateways      *gatewayTable
	stats         hubStats
	unreadableLog rate.Sometimes
}

// hubStats holds a hub's leaves of /fleet/state.
type hubStats struct {
	created                                                 uint64 // in Unix nanoseconds
	messages, octets, rows, skippedRows, unreadableMessages uint64
}

// NewHub returns a hub that fills and closes the windows of p. It restores the state of an
// earlier run from store, which may be nil.
func NewHub(
	c *config.Config, p *pipeline.Pipeline, configStore *configstore.Store, store *state.Store, log *slog.Logger,
) (*Hub, error) {
	b, err := newBroker(c.Fleet, "ioam-gateway hub", log)
	if err != nil {
		return nil, err
	}
	now := time.Now()
	h := &Hub{
		broker:      b,
		pipeline:    p,
		configStore: configStore,
		window:      c.Window,
		// A hub without stored state raises no alerts for windows that closed before it started.
		evaluatedUntil: now.Add(-c.Fleet.Grace - c.Window),
		futureRows:     map[int64][]wiring.EncodedRows{},
		evidence:       shardEvidence{limit: c.Limits.Rows, windows: map[int64]*windowEvidence{}},
		gateways:       newGatewayTable(log),
		stats:          hubStats{created: uint64(now.UnixNano())},
		unreadableLog:  rate.Sometimes{First: 3, Interval: time.Minute},
	}
	p.AddSubtree(h.edits)
	if h.sharded() {
		p.SetEvidenceHook(h.replaceNetwork)
	}
	configStore.SetSharedStorage(h.saveDocument)
	return h, errors.Join(store.Read(gatewaysBucket, h.gateways.restore), h.restoreEvaluatedUntil(store, now))
}

// Ready reports whether the hub has caught up with its stream.
func (h *Hub) Ready() bool { return h.ready.Load() }

// Run merges the stream until ctx ends. It reads the stream from its start, which rebuilds the
// totals, but evaluates only the windows that no earlier run has evaluated.
func (h *Hub) Run(ctx context.Context) error {
	if err := h.connect(); err != nil {
		return err
	}
	var workers sync.WaitGroup
	defer workers.Wait()
	defer h.conn.Close()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()

	// Load the views and policies first, because they decide how rows are interpreted.
	configured := make(chan struct{})
	workers.Go(func() { h.syncConfiguration(ctx, sync.OnceFunc(func() { close(configured) })) })
	select {
	case <-configured:
	case <-ctx.Done():
		return nil
	}

	startReader := func(filter string, policy jetstream.DeliverPolicy) <-chan streamEvent {
		events := make(chan streamEvent)
		r := &reader{broker: h.broker, filter: filter, startPolicy: policy, nextDeadline: h.nextDeadline}
		workers.Go(func() { r.run(ctx, events) })
		return events
	}
	reports := startReader(reportsFilter(h.config.Stream), jetstream.DeliverLastPerSubjectPolicy)
	rows := startReader(rowsFilter(h.config.Stream, h.config.Shard), jetstream.DeliverAllPolicy)
	var evidence <-chan streamEvent
	if h.sharded() {
		evidence = startReader(evidenceSubject(h.config.Stream), jetstream.DeliverAllPolicy)
	}
	h.eventLoop(ctx, rows, reports, evidence)
	return nil
}

// eventLoop handles the events of the readers until ctx ends. evidence is nil on an unsharded hub.
func (h *Hub) eventLoop(ctx context.Context, rows, reports, evidence <-chan streamEvent) {
	ticker := time.NewTicker(tickInterval)
	defer ticker.Stop()
	for {
		nextRows := rows
		if h.pendingRows != nil {
			nextRows = nil // blocks the rows reader until the pending event is processed
		}
		nextEvidence := evidence
		if h.pendingEvidence != nil {
			nextEvidence = nil
		}
		select {
		case event := <-reports:
			h.onReportsEvent(event, time.Now())
		case event := <-nextRows:
			h.onRowsEvent(event, time.Now())
		case event := <-nextEvidence:
			h.onEvidenceEvent(event, time.Now())
		case <-ticker.C:
			h.onTick(time.Now())
		case <-ctx.Done():
			return
		}
	}
}

// identifySender parses a message's envelope, and records that its gateway is alive. first and
// last are the range of partitions that the message's subject can carry.
func (h *Hub) identifySender(message streamEvent, first, last int64) (envelope, *gateway, error) {
	env, err := parseEnvelope(message.header)
	if err != nil {
		return envelope{}, nil, err
	}
	if env.partition < first || env.partition > last {
		return envelope{}, nil, fmt.Errorf("its subject cannot carry partition %d", env.partition)
	}
	sender, err := h.gateways.markReceived(env.gateway, message.timestamp)
	return env, sender, err
}

// countUnreadable counts a message that cannot be used, and logs err at a capped rate.
func (h *Hub) countUnreadable(err error) {
	h.stats.unreadableMessages++
	h.unreadableLog.Do(func() { h.log.Warn("a message in the fleet's stream cannot be used", "error", err) })
}

// processReport updates a gateway's state from its report.
func (h *Hub) processReport(message streamEvent) {
	env, sender, err := h.identifySender(message, reportPartition, reportPartition)
	if err != nil {
		h.countUnreadable(err)
		return
	}
	// Cap the window at the broker's time. Otherwise a gateway whose clock is ahead would show
	// no lag when it falls silent.
	env.windowEnd = min(env.windowEnd, h.roundUpToWindow(message.timestamp).UnixNano())
	hubViews := viewDigests(h.pipeline.Windows.Views())
	if err := h.gateways.applyReport(sender, env, message.data, h.window, hubViews); err != nil {
		h.countUnreadable(err)
	}
}

// processRows merges a message of rows, or buffers it if its window has not opened yet.
func (h *Hub) processRows(message streamEvent) {
	env, sender, err := h.identifySender(message, 0, partitions-1)
	if err != nil {
		h.countUnreadable(err)
		return
	}
	if !h.config.Shard.Has(int(env.partition)) {
		return // the subject filter can match more than the shard
	}
	if isNew := sender.recordSequence(env); !isNew {
		return
	}
	h.stats.messages++
	h.stats.octets += uint64(len(message.data))

	end := h.roundUpToWindow(time.Unix(0, env.windowEnd))
	if h.sharded() && !env.sendsEvidence {
		h.markEvidenceMissing(env.gateway, end)
	}
	switch {
	case end.Before(h.windowEnd):
		sender.lateMessages++
		h.mergeRows(end, message.data)
	case end.Equal(h.windowEnd):
		h.mergeRows(h.commitTime, message.data)
	case h.tooFarAhead(end) || h.futureOctets > maxFutureOctets:
		// The rows cannot wait for their window, so they count in the open one.
		sender.earlyMessages++
		h.mergeRows(h.commitTime, message.data)
	default:
		h.futureRows[end.UnixNano()] = append(h.futureRows[end.UnixNano()], message.data)
		h.futureOctets += len(message.data)
	}
}

// mergeRows adds rows to the model, as part of the window that ends at end.
func (h *Hub) mergeRows(end time.Time, rows wiring.EncodedRows) {
	merged, skipped, err := h.pipeline.Windows.Merge(end, rows)
	h.stats.rows += uint64(merged)
	h.stats.skippedRows += uint64(skipped)
	if err != nil {
		h.countUnreadable(err)
	}
}

// edits returns the edits that update /fleet as the open window closes. It ignores the
// pipeline's time, which is commitTime, because lag is measured from windowEnd.
func (h *Hub) edits(time.Time) []tree.Edit {
	stats := h.stats // the tree keeps pointers into this copy
	return append(h.gateways.edits(h.windowEnd), tree.Edit{Identity: fleetRow, Value: &gen.Fleet{
		Created:            &stats.created,
		Connected:          new(h.lastSucceeded.Load()),
		Shard:              new(h.config.Shard.String()),
		Messages:           &stats.messages,
		Octets:             &stats.octets,
		Rows:               &stats.rows,
		SkippedRows:        &stats.skippedRows,
		UnreadableMessages: &stats.unreadableMessages,
	}})
}
