package session

import "time"

// maxGap is the longest forward jump that counts as loss. A longer one means that the
// exporter has restarted.
const maxGap = 1 << 24

// A gapTracker follows the ranges of a session's messages under one convention, and counts
// the sequence numbers that no message has covered. To stay constant in size, it keeps only
// the total of the open gaps and the start of the first one.
type gapTracker struct {
	synced  bool   // next is known
	next    uint32 // where the next range should start
	lastEnd uint32 // where the previous range ended; differs from next if that message was late

	// A backward jump is either a restart of the exporter or a run of old messages. If the
	// numbers later return to beforeJump, the messages were old, and the return is not a gap.
	jumpedBack bool
	beforeJump uint32 // the value of next before the backward jump

	missing   uint64    // the total length of the open gaps
	gapStart  uint32    // where the first open gap starts
	gapOpened time.Time // when the first open gap was seen
}

// predicts reports whether r starts where it should. That includes the end of a late
// message, because consecutive late messages show the convention as well as any others.
func (t *gapTracker) predicts(r sequenceRange) bool {
	followsPrevious := r.length > 0 && r.start == t.lastEnd
	return t.synced && (r.start == t.next || followsPrevious)
}

// advance predicts that the next range starts at the end of r.
func (t *gapTracker) advance(r sequenceRange) {
	t.synced = true
	t.next = r.end()
}

// jumpForward advances to a range that starts after the predicted number, and returns the
// numbers that were skipped. It leaves out those that were covered before a backward jump.
func (t *gapTracker) jumpForward(r sequenceRange) (skipped sequenceRange) {
	from := t.next
	if t.jumpedBack && distance(t.beforeJump, r.start) >= 0 {
		t.jumpedBack = false
		if distance(from, t.beforeJump) > 0 {
			from = t.beforeJump
		}
	}
	t.advance(r)
	return sequenceRange{start: from, length: r.start - from}
}

// jumpBack moves to a range that starts before the predicted number, and remembers the
// furthest number reached so far.
func (t *gapTracker) jumpBack(r sequenceRange) {
	if !t.jumpedBack || distance(t.beforeJump, t.next) > 0 {
		t.jumpedBack = true
		t.beforeJump = t.next
	}
	t.advance(r)
}

// addGap counts skipped numbers as missing, unless the jump looks like a restart of the
// exporter: a very long jump, or a jump to zero.
func (t *gapTracker) addGap(now time.Time, skipped sequenceRange) {
	if skipped.length > maxGap || skipped.end() == 0 {
		return
	}
	if t.missing == 0 {
		t.gapStart = skipped.start
		t.gapOpened = now
	}
	t.missing += uint64(skipped.length)
}

// isInGap reports whether r, which starts before the predicted number, may lie in an open gap.
func (t *gapTracker) isInGap(r sequenceRange) bool {
	return t.missing > 0 && distance(t.gapStart, r.start) >= 0
}

// fillGap subtracts the range of a late message from the missing numbers.
func (t *gapTracker) fillGap(r sequenceRange) {
	t.missing -= min(t.missing, uint64(r.length))
}

// addUnknownRange handles a message whose records could not all be counted, given the number
// in its header. The tracker predicts nothing until the next message with a known range.
func (t *gapTracker) addUnknownRange(sequence uint32) {
	if distance(t.next, sequence) < 0 {
		t.missing = 0 // the message is late, and may hold all of the missing records
	}
	t.synced = false
}
