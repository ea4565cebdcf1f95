package session

import (
	"time"

	"github.com/ioam-gateway/ioam-gateway/southbound/ipfix"
)

const (
	// reorderWait is how long a gap may still be filled by a late message.
	reorderWait = time.Second
	// maxGap is the longest step that is a loss. A longer one is a restart.
	maxGap = 1 << 24
	// maxLateness is how much older than the newest a late message can be, in
	// seconds. If it is older still, the exporter's clock was set back.
	maxLateness = 300
	// memory is about how many messages decide a session's convention.
	memory = 1024
)

// Contents are the records of one message.
type Contents struct {
	Data, Options, Templates uint32
	// Partial says that there are more, which could not be counted.
	Partial bool
	// ChangesPort says that the next message will come from another port.
	ChangesPort bool
}

// The conventions by which exporters number their messages, the likeliest first.
const (
	standard           = iota // the data and options records before this message (RFC 7011 section 3.1)
	perMessage                // the messages before this one (RFC 3954 section 5.1)
	withoutOptions            // the data records before this message
	withTemplates             // all records before this message
	inclusive                 // the data and options records up to the end of this message
	inclusiveNoOptions        // the data records up to the end of this message
	conventions
)

// sequence follows a session's numbers under every convention at once, and
// believes the one that has been right most often.
type sequence struct {
	readings [conventions]reading
	steps    uint32
	previous uint32 // the last message's number
	newest   uint32 // export time
	// For the usual number of records in a message.
	messages, records uint64
}

// reading is a session as one convention sees it. Each message covers a range of
// numbers, which should start where the one before it ended.
type reading struct {
	next   uint32
	synced bool // next is known
	// lastEnd is where the last message ended, which is before next if it was late.
	lastEnd uint32
	// former is where the numbers were before they last went back. If they return
	// there, it was old messages that came between, and no restart.
	former   uint32
	wentBack bool

	hits      uint32
	confirmed bool // it has foretold a number that differs from the one before
	afterData bool // the last message had records

	missing   uint64
	firstGap  uint32 // where the missing numbers start
	gapOpened time.Time
}

// Count takes the header and the contents of each message, to find out what is lost.
func (e *Exporter) Count(key Key, h ipfix.Header, c Contents) error {
	if c.ChangesPort {
		key = key.anyPort()
	}
	s := e.find(key)
	var err error
	if s == nil {
		// With nothing decoded there is nothing to follow, and no session to keep.
		if c.Data+c.Options+c.Templates == 0 {
			return nil
		}
		if s = e.open(key); s == nil {
			return nil
		}
		err = e.trim(s)
	}
	if c.Templates > 0 {
		s.defined = h
	}
	s.sequence.add(e.heard, h, c)
	if !s.unsettled {
		s.unsettled, e.unsettled[s] = true, struct{}{}
	}
	return err
}

// settle returns the records in the gaps that opened no later than cutoff.
func (e *Exporter) settle(cutoff time.Time) (lost uint64) {
	for s := range e.unsettled {
		n, waiting := s.sequence.settle(cutoff)
		if lost += n; !waiting {
			s.unsettled = false
			delete(e.unsettled, s)
		}
	}
	return lost
}

func (s *sequence) add(now time.Time, h ipfix.Header, c Contents) {
	number, records := h.Sequence, c.Data+c.Options
	late := h.ExportTime < s.newest && s.newest-h.ExportTime <= maxLateness
	if !late {
		s.newest = h.ExportTime
	}
	ranges := [conventions]struct{ start, length uint32 }{
		standard:           {number, records},
		perMessage:         {number, 1},
		withoutOptions:     {number, c.Data},
		withTemplates:      {number, records + c.Templates},
		inclusive:          {number - records, records},
		inclusiveNoOptions: {number - c.Data, c.Data},
	}
	// Only a step that every convention could have foretold is a fair test. One
	// from templates to templates is none: they may be repeated with old numbers.
	fair := !c.Partial && s.readings[standard].synced && (records > 0 || s.readings[standard].afterData)
	if fair && !late {
		s.steps++
	}
	for i := range s.readings {
		r := &s.readings[i]
		if c.Partial && i != perMessage {
			r.lose(number)
			continue
		}
		if r.add(now, ranges[i].start, ranges[i].length, late) && fair {
			r.hits++
			r.confirmed = r.confirmed || number != s.previous
		}
		r.afterData = records > 0
	}
	if s.previous = number; !c.Partial {
		s.messages, s.records = s.messages+1, s.records+uint64(c.Data)
	}
	if s.steps >= 2*memory {
		s.steps, s.messages, s.records = s.steps/2, s.messages/2, s.records/2
		for i := range s.readings {
			s.readings[i].hits /= 2
		}
	}
}

// lose takes a message whose range is not known.
func (r *reading) lose(number uint32) {
	if int32(number-r.next) < 0 {
		r.missing = 0 // it may be what was missing
	}
	r.synced = false
}

// add takes the range of a message, and reports whether it was the one expected.
func (r *reading) add(now time.Time, start, length uint32, late bool) (expected bool) {
	step := int32(start - r.next)
	// Late messages that follow each other show the convention as well as any.
	expected = r.synced && length > 0 && start == r.lastEnd
	r.lastEnd = start + length
	switch {
	case !r.synced:
		r.synced = true
	case step == 0:
		expected = true
	case step > 0:
		r.skipTo(now, start)
	case r.missing > 0 && int32(start-r.firstGap) >= 0:
		r.missing -= min(r.missing, uint64(length))
		return expected
	case late:
		return expected
	case !r.wentBack || int32(r.next-r.former) > 0:
		r.former, r.wentBack = r.next, true
	}
	r.next = start + length
	return expected
}

// skipTo notes the gap before start.
func (r *reading) skipTo(now time.Time, start uint32) {
	from := r.next
	if r.wentBack && int32(start-r.former) >= 0 {
		if r.wentBack = false; int32(r.former-from) > 0 {
			from = r.former
		}
	}
	// Some exporters number their templates apart, so until the convention is known,
	// a step from a message with no records proves nothing.
	if start-from > maxGap || start == 0 || !r.confirmed && !r.afterData {
		return
	}
	if r.missing == 0 {
		r.firstGap, r.gapOpened = from, now
	}
	r.missing += uint64(start - from)
}

// settle returns the records that are missing, unless a gap opened after cutoff,
// in which case it is still waiting. With no convention to believe, it has no answer.
func (s *sequence) settle(cutoff time.Time) (lost uint64, waiting bool) {
	best := standard
	for i := range s.readings {
		if s.readings[i].hits > s.readings[best].hits {
			best = i
		}
	}
	r := &s.readings[best]
	if !r.confirmed || 4*r.hits < s.steps {
		return 0, false
	}
	if r.missing > 0 && r.gapOpened.After(cutoff) {
		return 0, true
	}
	if lost = r.missing; best == perMessage && s.messages > 0 {
		lost = (lost*s.records + s.messages/2) / s.messages
	}
	for i := range s.readings {
		s.readings[i].missing = 0
	}
	return lost, false
}
