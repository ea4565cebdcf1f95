package session

import (
	"time"

	"github.com/ioam-gateway/ioam-gateway/southbound/ipfix"
)

// This file counts lost records from the sequence numbers in message headers.
//
// RFC 7011 section 3.1 says what a sequence number counts, but exporters follow six different
// conventions, and a message does not say which one. So a session tries all six at once:
//
//  1. Under each convention, a message covers a range of sequence numbers (convention.go).
//     If nothing is lost, each range starts where the previous one ended.
//  2. For each convention, a gapTracker follows the ranges and counts the numbers that were
//     skipped (gaps.go). A late message that falls into a gap reduces the count.
//  3. A convention scores a hit whenever a range starts where its tracker predicted.
//  4. On each tick, the convention with the most hits is taken to be the exporter's. Its
//     skipped numbers become lost records once they have been missing for reorderWait. If even
//     that convention fits badly, no loss is reported.
//
// For example, take messages of 5 data records each, with the numbers 0, 5, 10 and 20. The
// standard convention predicts 5, 10 and 15: it scores two hits, and misses 5 numbers. The
// perMessage convention predicts 1, 6 and 11: it scores none, so the 17 numbers that it misses
// are ignored. The session has lost 5 records.

const (
	// reorderWait is how long a gap stays open for late messages before it counts as loss.
	reorderWait = time.Second
	// maxLateSeconds is how far the Export Time of a late message can be behind the newest
	// one. A larger difference means that the exporter's clock was set back.
	maxLateSeconds = 300
	// maxTrials is the number of trials at which all scores are halved, so that roughly the
	// last thousand messages decide the convention.
	maxTrials = 2048
	// maxTrialsPerHit is the worst fit at which a convention is still trusted.
	maxTrialsPerHit = 4
)

// A Summary describes the contents of one message, for sequence number tracking.
type Summary struct {
	DataRecords     uint32 // not including options records
	OptionsRecords  uint32
	TemplateRecords uint32
	// Incomplete means that part of the message was not decoded, so the counts may be too low.
	Incomplete bool
	// ChangesPort means that the exporter will send its next message from another port.
	ChangesPort bool
}

// records returns the number of Data Records as RFC 7011 defines them, which includes
// options records.
func (s Summary) records() uint32 { return s.DataRecords + s.OptionsRecords }

// TrackSequence feeds a message to its session's loss detection. Call it once for each
// message, after decoding the sets. [Table.Tick] reports the loss. The error is
// ErrSessionEvicted if adding the session evicted another one.
func (e *Exporter) TrackSequence(key Key, header ipfix.Header, summary Summary) error {
	if summary.ChangesPort {
		key = key.anyPort()
	}
	var err error
	s := e.findSession(key)
	if s == nil {
		// If nothing was decoded, there is nothing to track and no reason to add a session.
		if summary.records()+summary.TemplateRecords == 0 {
			return nil
		}
		s = e.findOrAddSession(key)
		if s == nil {
			return nil
		}
		err = e.evictSessions(s)
	}

	if summary.TemplateRecords > 0 {
		s.templateHeader = header
	}
	s.loss.add(e.lastReceived, header, summary)
	if !s.inLossChecks {
		s.inLossChecks = true
		e.lossChecks[s] = struct{}{}
	}
	return err
}

// collectLostRecords closes the gaps that opened no later than cutoff, in all sessions, and
// returns the number of records lost in them.
func (e *Exporter) collectLostRecords(cutoff time.Time) (total uint64) {
	for s := range e.lossChecks {
		lost, stillOpen := s.loss.closeGaps(cutoff)
		total += lost
		if !stillOpen {
			s.inLossChecks = false
			delete(e.lossChecks, s)
		}
	}
	return total
}

// A lossDetector counts the lost records of one session.
type lossDetector struct {
	hypotheses [numConventions]hypothesis // indexed by convention
	trials     uint32                     // messages in order that could score a hit; see isTrial

	lastSequence     uint32 // the sequence number of the previous message
	newestExportTime uint32

	// The totals of the fully decoded messages give the mean number of data records in a
	// message, which converts lost messages into lost records.
	messages    uint64
	dataRecords uint64
}

// A hypothesis is the state of a session on the assumption that its exporter follows one
// particular convention.
type hypothesis struct {
	gaps gapTracker
	hits uint32 // trials whose range started where gaps predicted
	// confirmed means that a hit predicted a change of the sequence number. Hits on a number
	// that never changes do not show that the exporter counts anything.
	confirmed bool
	// afterRecords means that the last message with a known range had data or options records.
	afterRecords bool
}

// add updates every hypothesis with a message that arrived at now.
func (d *lossDetector) add(now time.Time, header ipfix.Header, summary Summary) {
	late := d.isLate(header)
	if !late {
		d.newestExportTime = header.ExportTime
	}
	trial := d.isTrial(summary)
	if trial && !late {
		d.trials++
	}

	for c := range numConventions {
		h := &d.hypotheses[c]
		if summary.Incomplete && c.countsRecords() {
			h.gaps.addUnknownRange(header.Sequence)
			continue
		}
		covered := c.rangeOf(header.Sequence, summary)
		hit := trial && h.gaps.predicts(covered)
		h.addRange(now, covered, late)
		h.afterRecords = summary.records() > 0
		if hit {
			h.hits++
			h.confirmed = h.confirmed || header.Sequence != d.lastSequence
		}
	}

	d.lastSequence = header.Sequence
	if !summary.Incomplete {
		d.messages++
		d.dataRecords += uint64(summary.DataRecords)
	}
	if d.trials >= maxTrials {
		d.halveScores()
	}
}

// isLate reports whether the Export Time shows that a newer message has overtaken this one.
func (d *lossDetector) isLate(header ipfix.Header) bool {
	return header.ExportTime < d.newestExportTime && d.newestExportTime-header.ExportTime <= maxLateSeconds
}

// isTrial reports whether a message is a fair test of the conventions. Every convention must
// be able to predict its number, so this message and the previous one must be fully decoded.
// One of the two must also have records, because an exporter may resend templates with old
// sequence numbers.
func (d *lossDetector) isTrial(summary Summary) bool {
	previous := &d.hypotheses[standard] // any convention that counts records would do
	return !summary.Incomplete && previous.gaps.synced && (summary.records() > 0 || previous.afterRecords)
}

// halveScores halves all totals, which keeps their ratios and gives new messages more weight.
func (d *lossDetector) halveScores() {
	d.trials /= 2
	d.messages /= 2
	d.dataRecords /= 2
	for c := range numConventions {
		d.hypotheses[c].hits /= 2
	}
}

// addRange passes the range of a message to the gap tracker, according to where the range
// starts: at the predicted number, after it or before it.
func (h *hypothesis) addRange(now time.Time, covered sequenceRange, late bool) {
	gaps := &h.gaps
	switch ahead := distance(gaps.next, covered.start); {
	case !gaps.synced || ahead == 0:
		gaps.advance(covered)
	case ahead > 0:
		skipped := gaps.jumpForward(covered)
		// Some exporters number their template messages separately. Until the convention
		// is confirmed, a jump after a message without records is no evidence of loss.
		if h.confirmed || h.afterRecords {
			gaps.addGap(now, skipped)
		}
	case gaps.isInGap(covered):
		gaps.fillGap(covered)
	case late:
		// The message is a duplicate, or its gap is already closed. Keep the prediction.
	default:
		gaps.jumpBack(covered)
	}
	gaps.lastEnd = covered.end()
}

// closeGaps returns the number of records that are missing under the best convention, and
// resets the count. If the first gap opened after cutoff, late messages may yet fill it, so
// closeGaps only reports that it is still open. If no convention fits, the loss is unknown,
// and closeGaps returns zero.
func (d *lossDetector) closeGaps(cutoff time.Time) (lost uint64, stillOpen bool) {
	best, fits := d.bestConvention()
	if !fits {
		return 0, false
	}
	gaps := &d.hypotheses[best].gaps
	if gaps.missing > 0 && gaps.gapOpened.After(cutoff) {
		return 0, true
	}

	lost = gaps.missing
	if !best.countsRecords() && d.messages > 0 {
		// Multiply the lost messages by the mean records in a message, rounding to nearest.
		lost = (lost*d.dataRecords + d.messages/2) / d.messages
	}
	// Reset every convention, so that a later change of the best one reports no gap twice.
	for c := range numConventions {
		d.hypotheses[c].gaps.missing = 0
	}
	return lost, false
}

// bestConvention returns the convention with the most hits, and reports whether it fits the
// session well enough to be trusted. The more common convention wins a tie.
func (d *lossDetector) bestConvention() (best convention, fits bool) {
	for c := range numConventions {
		if d.hypotheses[c].hits > d.hypotheses[best].hits {
			best = c
		}
	}
	h := &d.hypotheses[best]
	return best, h.confirmed && h.hits*maxTrialsPerHit >= d.trials
}
