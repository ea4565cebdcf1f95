package fleet

import (
	"fmt"
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/evidence"
)

// This file gives a shard the evidence of the whole network. A shard's own rows have only some
// of a node's links, so it would take a node's clock step or delay for faults of those links.

// maxEvidenceOctets caps the evidence that is buffered until its window closes.
const maxEvidenceOctets = 1 << 30

// shardEvidence is what a shard has read of the gateways' evidence. It stays empty on an
// unsharded hub.
type shardEvidence struct {
	// limit caps a window's links, and its nodes and paths.
	limit int
	// windows holds the open window and later ones, by their ends in Unix nanoseconds. octets is
	// the total size of their messages.
	windows map[int64]*windowEvidence
	octets  int

	loggedOldGateway, loggedOverflow bool
}

// windowEvidence is the evidence of one window that has not closed.
type windowEvidence struct {
	messages []evidenceMessage // in the stream's order
	// incomplete is true if some gateway's evidence is known to be missing.
	incomplete bool
}

type evidenceMessage struct {
	gateway string
	entries []byte
}

// sharded reports whether the hub has only some of the rows.
func (h *Hub) sharded() bool { return h.config.Shard.Of > 1 }

// processEvidence buffers a message of evidence until its window closes, or drops it if it is late.
func (h *Hub) processEvidence(message streamEvent) {
	env, sender, err := h.identifySender(message, evidencePartition, evidencePartition)
	if err != nil {
		h.countUnreadable(err)
		return
	}
	if isNew := sender.recordSequence(env); !isNew {
		return
	}
	end := h.roundUpToWindow(time.Unix(0, env.windowEnd))
	if end.Before(h.windowEnd) {
		sender.lateMessages++
		return
	}
	if h.tooFarAhead(end) {
		sender.earlyMessages++
	}
	w := h.evidenceOf(end)
	if h.evidence.octets+len(message.data) > maxEvidenceOctets {
		w.incomplete = true
		h.logEvidenceOverflow()
		return
	}
	w.messages = append(w.messages, evidenceMessage{gateway: env.gateway, entries: message.data})
	h.evidence.octets += len(message.data)
}

// markEvidenceMissing records that a gateway which sends no evidence has rows in the window that
// ends at end. The rows' headers tell this, not the reports, because a hub that restarts reads
// only each gateway's latest report.
func (h *Hub) markEvidenceMissing(gateway string, end time.Time) {
	if end.Before(h.windowEnd) {
		return
	}
	h.evidenceOf(end).incomplete = true
	if !h.evidence.loggedOldGateway {
		h.evidence.loggedOldGateway = true
		h.log.Warn("a gateway of an earlier release sends no evidence, and a shard has only some of the links; "+
			"this shard diagnoses no link or node until all gateways are upgraded", "gateway", gateway)
	}
}

// evidenceOf returns the evidence of the window that ends at end, which has not closed. For a
// window that is too far ahead it returns that of the open one, in which the rows count too.
func (h *Hub) evidenceOf(end time.Time) *windowEvidence {
	if h.tooFarAhead(end) {
		end = h.windowEnd
	}
	w := h.evidence.windows[end.UnixNano()]
	if w == nil {
		w = new(windowEvidence)
		h.evidence.windows[end.UnixNano()] = w
	}
	return w
}

// replaceNetwork replaces the Network of the closing window, which has only the shard's rows,
// with the merged Networks of all gateways, or with an empty one if those are incomplete.
func (h *Hub) replaceNetwork(window *evidence.Window) {
	w := h.evidenceOf(h.windowEnd)
	delete(h.evidence.windows, h.windowEnd.UnixNano())

	merger := evidence.NewMerger(h.evidence.limit)
	for _, message := range w.messages {
		h.evidence.octets -= len(message.entries)
		if err := merger.Merge(message.entries); err != nil {
			h.countUnreadable(fmt.Errorf("the evidence of %s: %w", message.gateway, err))
		}
	}
	if merger.Overflowed() {
		h.logEvidenceOverflow()
	}
	if w.incomplete {
		window.Network = evidence.Network{}
		return
	}
	window.Network = merger.Network()
}

// logEvidenceOverflow logs the first time that evidence exceeds a cap.
func (h *Hub) logEvidenceOverflow() {
	if h.evidence.loggedOverflow {
		return
	}
	h.evidence.loggedOverflow = true
	h.log.Warn("the gateways' evidence is more than this shard keeps; incidents can be missed",
		"limits.rows", h.evidence.limit, "max-octets", maxEvidenceOctets)
}

// discard drops the evidence of all windows.
func (e *shardEvidence) discard() {
	clear(e.windows)
	e.octets = 0
}
