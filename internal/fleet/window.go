package fleet

import (
	"strconv"
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/state"
	"github.com/ioam-gateway/ioam-gateway/model"
)

const (
	// maxStall is for how many seconds a hub that has lost its broker holds its windows
	// open, so that it can judge them once it has their data. After that it goes on
	// without, and policies see the silence.
	maxStall = 30
	// maxGap is the longest stretch with no message whose empty windows are all closed.
	// Those of a clock that leaps by years would take days.
	maxGap = time.Hour
)

// progress is how far a reader has come. A window closes only when both have passed its
// grace: rows could else be missed, or every gateway seem silent.
type progress struct {
	// upTo is a time before which the hub has all messages.
	upTo time.Time
	// stalled counts ticks, so that time in which the hub itself was busy is no stall.
	stalled int
}

func (p progress) at(now time.Time) time.Time {
	if p.stalled >= maxStall {
		return now
	}
	return minTime(p.upTo, now)
}

func minTime(a, b time.Time) time.Time {
	if a.Before(b) {
		return a
	}
	return b
}

// windowOf returns the end of the hub's window that has the moment before t.
func (h *Hub) windowOf(t time.Time) time.Time { return model.WindowEnd(t.Add(-1), h.window) }

// due returns the first time after t at which a window's grace passes.
func (h *Hub) due(t time.Time) time.Time {
	return model.WindowEnd(t.Add(-h.config.Grace), h.window).Add(h.config.Grace)
}

func (h *Hub) hearReport(d delivery, now time.Time) {
	if d.stored = minTime(d.stored, now).Round(0); !d.idle {
		h.takeReport(d)
		return
	}
	h.reports = progress{upTo: d.stored}
	h.proceed(now)
}

func (h *Hub) hearRows(d delivery, now time.Time) {
	d.stored = minTime(d.stored, now).Round(0)
	h.rows, h.waiting = progress{upTo: d.stored}, &d
	h.proceed(now)
}

func (h *Hub) tick(now time.Time) {
	if !h.Ready() {
		return
	}
	if h.reports.stalled++; h.waiting == nil {
		h.rows.stalled++
	}
	h.proceed(now)
}

// proceed closes the windows that it can, and then takes the rows that waited for that.
func (h *Hub) proceed(now time.Time) {
	rows, reports := h.rows.at(now), h.reports.at(now)
	if rows.IsZero() || reports.IsZero() {
		return
	}
	switch {
	case h.open.IsZero():
		h.openWindow(h.windowOf(minTime(rows, reports).Add(-h.config.Grace)))
	case h.open.Sub(now) > 2*h.window:
		h.log.Warn("the clock was set back; the hub's windows follow it")
		h.release(func(int64) bool { return true })
		h.open = h.windowOf(now.Add(-h.config.Grace))
		h.judged = minTime(h.judged, h.open.Add(-h.window))
	}
	h.advance(minTime(rows, reports))

	d := h.waiting
	if d == nil || !rows.Before(h.open.Add(h.config.Grace)) {
		return
	}
	if h.waiting = nil; !d.idle {
		h.takeRows(*d)
	} else if !h.ready.Swap(true) {
		h.log.Info("the hub has caught up with its stream", "messages", h.counts.messages)
	}
}

// advance closes the windows whose grace has passed by now.
func (h *Hub) advance(now time.Time) {
	for !now.Before(h.open.Add(h.config.Grace)) {
		if h.open.After(h.judged) {
			judged := state.Change{Bucket: stateBucket, Key: judgedKey, Value: strconv.AppendInt(nil, h.open.UnixNano(), 10)}
			h.pipeline.CloseWindow(h.stamp, append(h.members.changes(h.open), judged)...)
		} else {
			h.pipeline.ReplayWindow(h.stamp)
		}
		next := h.open.Add(h.window)
		if len(h.held) == 0 && now.Sub(next) > maxGap+h.config.Grace {
			next = h.windowOf(now.Add(-h.config.Grace))
		}
		h.openWindow(next)
	}
}

func (h *Hub) openWindow(end time.Time) {
	if h.open = end; end.After(h.stamp) {
		h.stamp = end
	} else {
		h.stamp = h.stamp.Add(1)
	}
	h.release(func(held int64) bool { return held == end.UnixNano() })
}

// release merges the held parcels of some windows into the open one.
func (h *Hub) release(chosen func(end int64) bool) {
	for end, parcels := range h.held {
		if !chosen(end) {
			continue
		}
		for _, parcel := range parcels {
			h.heldSize -= len(parcel)
			h.mergeParcel(h.stamp, parcel)
		}
		delete(h.held, end)
	}
}
