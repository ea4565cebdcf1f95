package fleet

import (
	"strconv"
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/state"
	"github.com/ioam-gateway/ioam-gateway/model"
)

// This file decides when a hub closes its windows. A window's deadline is its end plus the
// grace period. The window closes once the watermarks of all readers have reached the
// deadline: without the rows reader's, rows could be missed; without the reports reader's, every
// gateway could seem silent; and without a shard's evidence reader's, evidence could be missed.

const (
	tickInterval = time.Second
	// maxStalledTicks is how long a hub that has lost its broker keeps its windows open, so
	// that it can evaluate them once their data arrives. After that it closes them by its own
	// clock, and policies see the silence.
	maxStalledTicks = 30
	// maxGap is the longest time without messages for which every empty window is closed.
	// A longer gap is skipped: after a clock step of years, closing them all would take days.
	maxGap = time.Hour

	// The state store holds the end of the last evaluated window under this bucket and key,
	// as Unix nanoseconds in decimal.
	hubBucket         = "hub"
	evaluatedUntilKey = "judged"
)

// A watermark tracks how far a reader has read.
type watermark struct {
	// completeUntil is a time before which the reader has delivered every message.
	completeUntil time.Time
	// stalledTicks counts the ticks since completeUntil was set. Counting ticks, rather than
	// elapsed time, excludes the time in which the hub itself was too busy to read.
	stalledTicks int
}

// at returns the time up to which the reader allows windows to close.
func (w watermark) at(now time.Time) time.Time {
	if w.stalledTicks >= maxStalledTicks {
		return now
	}
	return minTime(w.completeUntil, now)
}

func minTime(a, b time.Time) time.Time {
	if a.Before(b) {
		return a
	}
	return b
}

// capTimestamp limits an event's timestamp to now, in case the broker's clock is ahead. It
// strips the monotonic reading, so that comparisons follow the wall clock when that steps.
func capTimestamp(timestamp, now time.Time) time.Time { return minTime(timestamp, now).Round(0) }

// roundUpToWindow returns the first window end at or after t.
func (h *Hub) roundUpToWindow(t time.Time) time.Time {
	return model.WindowEnd(t.Add(-time.Nanosecond), h.window)
}

// windowOpenAt returns the end of the first window whose deadline is at or after t.
func (h *Hub) windowOpenAt(t time.Time) time.Time { return h.roundUpToWindow(t.Add(-h.config.Grace)) }

// deadline returns the deadline of the open window.
func (h *Hub) deadline() time.Time { return h.windowEnd.Add(h.config.Grace) }

// tooFarAhead reports whether the window that ends at end opens too late for a message to wait for it.
func (h *Hub) tooFarAhead(end time.Time) bool {
	return end.Sub(h.windowEnd) > 2*(h.config.Grace+h.window)
}

// nextDeadline returns the first deadline of any window after t. It is safe for concurrent use.
func (h *Hub) nextDeadline(t time.Time) time.Time {
	return model.WindowEnd(t.Add(-h.config.Grace), h.window).Add(h.config.Grace)
}

// onReportsEvent handles an event of the reports reader. Only catching up moves this reader's
// watermark.
func (h *Hub) onReportsEvent(event streamEvent, now time.Time) {
	event.timestamp = capTimestamp(event.timestamp, now)
	if !event.caughtUp {
		h.processReport(event)
		return
	}
	h.reportsWatermark = watermark{completeUntil: event.timestamp}
	h.advance(now)
}

// onRowsEvent handles an event of the rows reader. Every event moves this reader's watermark,
// so each message is processed in the window that was open at its timestamp.
func (h *Hub) onRowsEvent(event streamEvent, now time.Time) {
	event.timestamp = capTimestamp(event.timestamp, now)
	h.rowsWatermark = watermark{completeUntil: event.timestamp}
	h.pendingRows = &event
	h.advance(now)
}

// onEvidenceEvent is like onRowsEvent, for the evidence reader.
func (h *Hub) onEvidenceEvent(event streamEvent, now time.Time) {
	event.timestamp = capTimestamp(event.timestamp, now)
	h.evidenceWatermark = watermark{completeUntil: event.timestamp}
	h.pendingEvidence = &event
	h.advance(now)
}

// onTick counts a tick against each reader, to detect that it has stalled.
func (h *Hub) onTick(now time.Time) {
	if !h.Ready() {
		return
	}
	h.reportsWatermark.stalledTicks++
	if h.pendingRows == nil { // otherwise the hub itself is blocking the reader
		h.rowsWatermark.stalledTicks++
	}
	if h.pendingEvidence == nil {
		h.evidenceWatermark.stalledTicks++
	}
	h.advance(now)
}

// advance closes the windows that all watermarks allow. It then processes each pending event,
// unless that must still wait for the open window to close.
func (h *Hub) advance(now time.Time) {
	rowsUntil := h.rowsWatermark.at(now)
	evidenceUntil := h.evidenceWatermark.at(now)
	until := minTime(rowsUntil, h.reportsWatermark.at(now))
	if h.sharded() {
		until = minTime(until, evidenceUntil)
	}
	if until.IsZero() { // a reader has delivered nothing yet
		return
	}
	switch {
	case h.windowEnd.IsZero():
		h.openWindow(h.windowOpenAt(until))
	case h.windowEnd.Sub(now) > 2*h.window:
		h.followClockBack(now)
	}
	h.closeWindows(until)

	if h.pendingRows != nil && rowsUntil.Before(h.deadline()) {
		h.processPendingRows()
	}
	if h.pendingEvidence != nil && evidenceUntil.Before(h.deadline()) {
		h.processPendingEvidence()
	}
}

// processPendingEvidence processes and clears pendingEvidence.
func (h *Hub) processPendingEvidence() {
	event := *h.pendingEvidence
	h.pendingEvidence = nil
	if !event.caughtUp {
		h.processEvidence(event)
	}
}

// processPendingRows processes and clears pendingRows. The hub becomes ready when the rows
// reader first catches up.
func (h *Hub) processPendingRows() {
	event := *h.pendingRows
	h.pendingRows = nil
	if !event.caughtUp {
		h.processRows(event)
		return
	}
	wasReady := h.ready.Swap(true)
	if !wasReady {
		h.log.Info("the hub has caught up with its stream", "messages", h.stats.messages)
	}
}

// followClockBack moves the open window back to now, after the clock was set back. It merges
// all buffered rows, whose windows would otherwise open much later, and drops buffered evidence.
func (h *Hub) followClockBack(now time.Time) {
	h.log.Warn("the clock was set back; the hub's windows follow it")
	for end := range h.futureRows {
		h.mergeFutureRows(end)
	}
	h.evidence.discard()
	h.windowEnd = h.windowOpenAt(now)
	h.evaluatedUntil = minTime(h.evaluatedUntil, h.windowEnd.Add(-h.window))
}

// closeWindows closes each window whose deadline is at or before until.
func (h *Hub) closeWindows(until time.Time) {
	for !until.Before(h.deadline()) {
		if h.windowEnd.After(h.evaluatedUntil) {
			changes := append(h.gateways.stateChanges(h.windowEnd), evaluatedUntilChange(h.windowEnd))
			h.pipeline.CloseWindow(h.commitTime, changes...)
		} else {
			h.pipeline.ReplayWindow(h.commitTime)
		}
		next := h.windowEnd.Add(h.window)
		buffered := len(h.futureRows) > 0 || len(h.evidence.windows) > 0
		if !buffered && until.Sub(next) > maxGap+h.config.Grace {
			next = h.windowOpenAt(until)
		}
		h.openWindow(next)
	}
}

// openWindow opens the window that ends at end, and merges the rows buffered for it.
func (h *Hub) openWindow(end time.Time) {
	h.windowEnd = end
	if end.After(h.commitTime) {
		h.commitTime = end
	} else {
		h.commitTime = h.commitTime.Add(time.Nanosecond)
	}
	h.mergeFutureRows(end.UnixNano())
}

// mergeFutureRows moves the rows buffered for one window into the open window.
func (h *Hub) mergeFutureRows(end int64) {
	for _, rows := range h.futureRows[end] {
		h.futureOctets -= len(rows)
		h.mergeRows(h.commitTime, rows)
	}
	delete(h.futureRows, end)
}

// evaluatedUntilChange returns the change that stores end as the last evaluated window.
func evaluatedUntilChange(end time.Time) state.Change {
	return state.Change{Bucket: hubBucket, Key: evaluatedUntilKey, Value: strconv.AppendInt(nil, end.UnixNano(), 10)}
}

// restoreEvaluatedUntil loads evaluatedUntil, if an earlier run has stored it.
func (h *Hub) restoreEvaluatedUntil(store *state.Store, now time.Time) error {
	return store.Read(hubBucket, func(_ string, value []byte) error {
		end, err := strconv.ParseInt(string(value), 10, 64)
		h.evaluatedUntil = minTime(time.Unix(0, end), now) // the clock may have been set back since
		return err
	})
}
