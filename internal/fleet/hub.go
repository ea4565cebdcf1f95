package fleet

import (
	"context"
	"errors"
	"log/slog"
	"strconv"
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

const (
	// maxHeld caps the messages that wait for their window to open.
	maxHeld = 1 << 30

	// The end of the last window that was judged is stored, in decimal nanoseconds.
	stateBucket, judgedKey = "hub", "judged"
)

// A Hub merges a fleet's windows.
type Hub struct {
	*broker
	pipeline    *pipeline.Pipeline
	configStore *configstore.Store
	window      time.Duration
	ready       atomic.Bool

	// Run's goroutine owns the rest.
	rows, reports progress
	// waiting is the next of rows, while it would close a window whose reports may be to come.
	waiting      *delivery
	open, judged time.Time // ends of windows
	// stamp is the open window's end in the tree, which rises even if the clock is set back.
	stamp    time.Time
	held     map[int64][]wiring.EncodedRows
	heldSize int
	members  *members
	counts   hubCounts
	faults   rate.Sometimes
}

type hubCounts struct{ created, messages, octets, rows, skipped, unreadable uint64 }

// NewHub returns a hub that closes the windows of p.
func NewHub(c config.Fleet, p *pipeline.Pipeline, configStore *configstore.Store, window time.Duration, store *state.Store, log *slog.Logger) (*Hub, error) {
	b, err := newBroker(c, "ioam-gateway hub", log)
	if err != nil {
		return nil, err
	}
	now := time.Now()
	h := &Hub{
		broker: b, pipeline: p, configStore: configStore, window: window, held: map[int64][]wiring.EncodedRows{},
		members: newMembers(log), counts: hubCounts{created: uint64(now.UnixNano())}, faults: rate.Sometimes{First: 3, Interval: time.Minute},
		// A new hub announces nothing of what was over before it started.
		judged: now.Add(-c.Grace - window),
	}
	p.AddSubtree(func(time.Time) []tree.Edit { return append(h.members.edits(h.open), h.edit()) })
	configStore.SetSharedStorage(h.save)
	return h, errors.Join(store.Read(membersBucket, h.members.restore), store.Read(stateBucket, func(_ string, value []byte) error {
		judged, err := strconv.ParseInt(string(value), 10, 64)
		h.judged = minTime(time.Unix(0, judged), now) // the clock may have been set back
		return err
	}))
}

// Ready reports whether the hub has caught up with its stream.
func (h *Hub) Ready() bool { return h.ready.Load() }

// Run merges until ctx ends. It reads the stream from its start, which rebuilds the
// totals, and judges the windows that no earlier run has.
func (h *Hub) Run(ctx context.Context) error {
	if err := h.connect(); err != nil {
		return err
	}
	var parts sync.WaitGroup
	defer parts.Wait()
	defer h.conn.Close()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()

	configured, rows, reports := make(chan struct{}), make(chan delivery), make(chan delivery)
	parts.Go(func() { h.shareConfiguration(ctx, sync.OnceFunc(func() { close(configured) })) })
	select {
	case <-configured: // views and policies come first, for they decide what rows mean
	case <-ctx.Done():
		return nil
	}
	c := &h.config
	parts.Go(func() {
		(&reader{broker: h.broker, filter: c.Stream + ".reports.*", from: jetstream.DeliverLastPerSubjectPolicy, due: h.due}).run(ctx, reports)
	})
	parts.Go(func() {
		(&reader{broker: h.broker, filter: rowsFilter(c.Stream, c.Shard), from: jetstream.DeliverAllPolicy, due: h.due}).run(ctx, rows)
	})
	h.merge(ctx, rows, reports)
	return nil
}

func (h *Hub) merge(ctx context.Context, rows, reports <-chan delivery) {
	seconds := time.NewTicker(time.Second)
	defer seconds.Stop()
	for {
		nextRows := rows
		if h.waiting != nil {
			nextRows = nil
		}
		select {
		case d := <-reports:
			h.hearReport(d, time.Now())
		case d := <-nextRows:
			h.hearRows(d, time.Now())
		case <-seconds.C:
			h.tick(time.Now())
		case <-ctx.Done():
			return
		}
	}
}

// sender returns a message's envelope and its gateway, or nil if it is to be ignored.
func (h *Hub) sender(d delivery) (envelope, *member) {
	e, err := parseEnvelope(d.header)
	var m *member
	if err == nil {
		m, err = h.members.find(e.gateway, d.stored)
	}
	if err != nil {
		h.unreadable(err)
	}
	return e, m
}

func (h *Hub) unreadable(err error) {
	h.counts.unreadable++
	h.faults.Do(func() { h.log.Warn("a message in the fleet's stream cannot be used", "error", err) })
}

func (h *Hub) takeReport(d delivery) {
	if e, m := h.sender(d); m != nil {
		// A gateway whose clock is ahead must lag like any other once it is silent.
		e.end = min(e.end, h.windowOf(d.stored).UnixNano())
		if err := h.members.report(m, e, d.data, h.window, digests(h.pipeline.Windows.Views())); err != nil {
			h.unreadable(err)
		}
	}
}

func (h *Hub) takeRows(d delivery) {
	e, m := h.sender(d)
	if m == nil || !h.config.Shard.Has(int(e.partition)) || m.repeats(e) {
		return
	}
	h.counts.messages, h.counts.octets = h.counts.messages+1, h.counts.octets+uint64(len(d.data))
	switch end := h.windowOf(time.Unix(0, e.end)); {
	case end.Before(h.open):
		m.late++
		h.mergeParcel(end, d.data)
	case end.Equal(h.open):
		h.mergeParcel(h.stamp, d.data)
	case end.Sub(h.open) > 2*(h.config.Grace+h.window) || h.heldSize > maxHeld:
		m.early++
		h.mergeParcel(h.stamp, d.data)
	default:
		h.held[end.UnixNano()], h.heldSize = append(h.held[end.UnixNano()], d.data), h.heldSize+len(d.data)
	}
}

func (h *Hub) mergeParcel(end time.Time, parcel wiring.EncodedRows) {
	merged, skipped, err := h.pipeline.Windows.Merge(end, parcel)
	h.counts.rows, h.counts.skipped = h.counts.rows+uint64(merged), h.counts.skipped+uint64(skipped)
	if err != nil {
		h.unreadable(err)
	}
}

func (h *Hub) edit() tree.Edit {
	c := h.counts
	return tree.Edit{Identity: fleetRow, Value: &gen.Fleet{
		Created: &c.created, Connected: new(h.working.Load()), Shard: new(h.config.Shard.String()),
		Messages: &c.messages, Octets: &c.octets, Rows: &c.rows, SkippedRows: &c.skipped, UnreadableMessages: &c.unreadable,
	}}
}
