package capture

import (
	"bytes"
	"encoding/binary"
	"slices"
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/packet"
	"github.com/ioam-gateway/ioam-gateway/southbound/ipfix"
)

// The TCP header (RFC 9293 section 3.1).
const (
	tcpHeaderLen = 20 // without options

	flagFIN = 0x01
	flagSYN = 0x02
	flagRST = 0x04
)

const (
	// A stream stops waiting for a missing segment when more than maxQueued octets are
	// queued behind the gap, or after gapTimeout.
	maxQueued  = 1 << 20
	gapTimeout = 30 * time.Second

	// maxBuffered limits the octets held by all streams. Above it, the least recently
	// active stream is ended.
	maxBuffered = 32 << 20

	// segmentOverhead is the memory that a queued segment uses besides its data, rounded up.
	segmentOverhead = 128
)

// A stream reassembles one direction of a TCP connection that carries, or may carry, IPFIX.
type stream struct {
	flow
	firstSeq uint32 // the sequence number of the first octet
	nextSeq  uint32 // the sequence number of the next octet expected
	finSeq   uint32 // the sequence number of the FIN, if sawFIN
	sawFIN   bool

	partial []byte // received in order, but not yet a complete message

	queue      []segment // received after a gap, sorted by sequence number
	queuedSize int       // the memory that queue uses
	gapSince   time.Time // when the wait for the current gap began

	isIPFIX       bool // a message has been visited, and the StreamEnd has not
	otherProtocol bool // the stream started with something other than IPFIX
	synchronized  bool // partial starts at a message boundary
	buffered      int  // the stream's part of dissector.buffered
}

// A segment is the data of a TCP segment, with the sequence number of its first octet.
type segment struct {
	seq  uint32
	data []byte
}

// distanceTo returns how many octets seq lies after the next octet expected. It is
// negative for an earlier octet, and allows for sequence numbers that wrap.
func (s *stream) distanceTo(seq uint32) int { return int(int32(seq - s.nextSeq)) }

// closed reports whether the FIN and all data before it have been received.
func (s *stream) closed() bool { return s.sawFIN && s.distanceTo(s.finSeq) <= 0 }

// enqueue stores a copy of a segment that follows a gap.
func (s *stream) enqueue(seg segment, now time.Time) {
	if len(s.queue) == 0 {
		s.gapSince = now
	}
	i, _ := slices.BinarySearchFunc(s.queue, s.distanceTo(seg.seq), func(queued segment, distance int) int {
		return s.distanceTo(queued.seq) - distance
	})
	s.queue = slices.Insert(s.queue, i, segment{seg.seq, bytes.Clone(seg.data)})
	s.queuedSize += segmentOverhead + len(seg.data)
}

// handleTCP adds a segment to its stream. A stream starts at its SYN or, if the capture
// began later, at the first segment that starts with a message.
func (d *dissector) handleTCP(p *packet.Payload) {
	if len(p.Data) < tcpHeaderLen {
		return
	}
	f := flowOf(p)
	seq := binary.BigEndian.Uint32(p.Data[4:])
	headerLen := int(p.Data[12]>>4) * 4
	flags := p.Data[13]
	if headerLen < tcpHeaderLen || headerLen > len(p.Data) {
		return
	}
	p.Skip(headerLen)
	syn := flags&flagSYN != 0
	if syn {
		seq++ // the SYN occupies one sequence number
	}

	s, known := d.streams.Get(f)
	newConnection := syn && (!known || s.firstSeq != seq)
	joinedLate := !known && len(p.Data) >= ipfixHeaderLen && mayStartMessage(p.Data)
	switch {
	case newConnection || joinedLate:
		d.streams.Remove(f) // ends any earlier connection between the same ports
		s = &stream{flow: f, firstSeq: seq, nextSeq: seq}
		d.streams.Add(f, s)
	case !known || s.closed():
		return
	}

	if s.isIPFIX && p.Truncated() {
		d.stats.TruncatedFrames++
	}
	if flags&flagFIN != 0 {
		s.sawFIN = true
		s.finSeq = seq + uint32(p.Length)
	}
	d.receive(s, segment{seq, p.Data})
	switch {
	case s.otherProtocol || flags&flagRST != 0:
		d.streams.Remove(f)
	case s.closed():
		// The stream stays in d.streams, so that a late retransmission is not visited again.
		d.endStream(f, s)
	default:
		d.enforceBufferLimit(s)
	}
}

// enforceBufferLimit records how much s now holds, and ends the least recently active
// streams until the total is within maxBuffered.
func (d *dissector) enforceBufferLimit(s *stream) {
	buffered := cap(s.partial) + s.queuedSize
	d.buffered += buffered - s.buffered
	s.buffered = buffered
	for d.buffered > maxBuffered {
		d.streams.RemoveOldest()
	}
}

// receive delivers a segment, or queues it if it follows a gap. It then skips any gap
// that has exceeded maxQueued or gapTimeout.
func (d *dissector) receive(s *stream, seg segment) {
	if len(seg.data) > 0 && s.distanceTo(seg.seq) > 0 {
		s.enqueue(seg, d.now)
	} else {
		d.deliver(s, seg)
		d.deliverQueued(s)
	}
	for len(s.queue) > 0 && (s.queuedSize > maxQueued || d.now.Sub(s.gapSince) > gapTimeout) {
		d.skipGap(s)
	}
}

// deliverQueued delivers the queued segments that no longer follow a gap.
func (d *dissector) deliverQueued(s *stream) {
	delivered := 0
	for _, seg := range s.queue {
		if s.distanceTo(seg.seq) > 0 {
			break
		}
		s.queuedSize -= segmentOverhead + len(seg.data)
		d.deliver(s, seg)
		s.gapSince = d.now
		delivered++
	}
	s.queue = slices.Delete(s.queue, 0, delivered)
	if len(s.queue) == 0 {
		s.queue = nil // free the array
	}
}

// skipGap stops waiting for the data before the first queued segment, and drops the
// message that the gap interrupts.
func (d *dissector) skipGap(s *stream) {
	if s.isIPFIX {
		d.stats.StreamGaps++
	}
	s.nextSeq = s.queue[0].seq
	s.partial = nil
	s.synchronized = false
	d.deliverQueued(s)
}

// deliver appends the new octets of a segment that follows no gap, and visits the
// messages that they complete.
func (d *dissector) deliver(s *stream, seg segment) {
	overlap := -s.distanceTo(seg.seq)
	if overlap < 0 || overlap >= len(seg.data) {
		return
	}
	s.nextSeq += uint32(len(seg.data) - overlap)
	s.partial = append(s.partial, seg.data[overlap:]...)

	// Free the memory of the messages visited.
	rest := d.visitMessages(s, s.partial)
	switch {
	case len(rest) == 0:
		s.partial = nil
	case len(rest) < len(s.partial):
		s.partial = bytes.Clone(rest)
	}
}

// visitMessages visits the complete messages in b, and returns the rest of b. While an
// IPFIX stream is not synchronized, it searches for a message header that is followed by
// valid set headers.
func (d *dissector) visitMessages(s *stream, b []byte) []byte {
	for len(b) >= ipfixHeaderLen {
		length := messageLen(b)
		validHeader := messageVersion(b) == ipfix.Version && length >= ipfixHeaderLen
		if s.synchronized && !validHeader {
			d.stats.StreamGaps++
			s.synchronized = false
		}
		switch {
		case s.synchronized || validHeader && mayStartMessage(b):
			if length > len(b) {
				return b
			}
			s.isIPFIX = true
			s.synchronized = true
			d.visit(Item{Kind: StreamMessage, Time: d.now, From: s.from, To: s.to, Data: b[:length]})
			b = b[length:]
		case s.isIPFIX:
			b = b[1:]
		default:
			s.otherProtocol = true
			return nil
		}
	}
	return b
}

// endStream visits the messages still queued and then the StreamEnd, and frees the
// stream's memory. It is also called for each stream that is removed from d.streams, so a
// second call must do nothing.
func (d *dissector) endStream(f flow, s *stream) {
	for len(s.queue) > 0 {
		d.skipGap(s)
	}
	if s.isIPFIX {
		endsInMessage := s.synchronized && len(s.partial) > 0
		gapBeforeFIN := s.sawFIN && !s.closed()
		if endsInMessage || gapBeforeFIN {
			d.stats.StreamGaps++
		}
		d.visit(Item{Kind: StreamEnd, Time: d.now, From: f.from, To: f.to})
	}
	d.buffered -= s.buffered
	s.buffered = 0
	s.isIPFIX = false
	s.partial = nil
}
