package capture

import (
	"bytes"
	"encoding/binary"
	"slices"
	"time"

	"github.com/ioam-gateway/ioam-gateway/southbound/ipfix"
)

// The TCP header (RFC 9293 section 3.1).
const (
	tcpHeaderLen = 20

	flagFIN = 0x01
	flagSYN = 0x02
	flagRST = 0x04
)

// A stream waits for a missing segment until so much has come after it, or for so
// long. Past maxBuffered in all streams, the least recently active one ends.
const (
	maxEarly    = 1 << 20
	gapTimeout  = 30 * time.Second
	maxBuffered = 32 << 20

	// segmentSize is what a waiting segment takes besides its data, rounded up.
	segmentSize = 128
)

// A stream is one direction of a TCP connection that is, or may be, IPFIX.
type stream struct {
	flow
	first, next uint32 // sequence numbers of the first octet, and of the one to come
	unread      []byte // in order, but not yet a whole message

	early     []segment // after a gap, in order
	earlySize int
	gapSince  time.Time

	last          uint32 // the sequence number of the FIN, if closing
	closing       bool
	exports       bool // it has had a message
	framed, alien bool // unread starts at a message; it is another protocol
	size          int  // its share of dissector.buffered
}

type segment struct {
	sequence uint32
	data     []byte
}

// ahead returns how far a sequence number lies after the next octet.
func (s *stream) ahead(sequence uint32) int { return int(int32(sequence - s.next)) }

// mayStartMessage reports whether b is, so far, like the start of an IPFIX message.
func mayStartMessage(b []byte) bool {
	if len(b) < ipfixHeaderLen+setHeaderLen {
		return bytes.HasPrefix([]byte(ipfixMagic), b[:min(len(b), len(ipfixMagic))])
	}
	return uint16At(b, 0) == ipfix.Version && isExport(b, uint16At(b, 2))
}

// tcp follows a stream from its SYN or, if the capture began later, from the first
// segment that starts with a message.
func (d *dissector) tcp(p *payload) {
	if len(p.data) < tcpHeaderLen {
		return
	}
	f, sequence, flags := p.flow(), binary.BigEndian.Uint32(p.data[4:]), p.data[13]
	if headerLen := int(p.data[12]>>4) * 4; headerLen < tcpHeaderLen || !p.cut(headerLen) {
		return
	}
	s, known := d.streams.Get(f)
	syn := flags&flagSYN != 0
	if syn {
		sequence++
	}
	switch {
	case syn && (!known || s.first != sequence), !known && len(p.data) >= ipfixHeaderLen && mayStartMessage(p.data):
		d.streams.Remove(f)
		s = &stream{flow: f, first: sequence, next: sequence}
		d.streams.Add(f, s)
	case !known:
		return
	case s.closed():
		return // it stays known, so that a late copy of a segment does not count again
	}
	if s.exports && len(p.data) < p.length {
		d.stats.TruncatedFrames++
	}
	if flags&flagFIN != 0 {
		s.closing, s.last = true, sequence+uint32(p.length)
	}
	d.receive(s, segment{sequence, p.data})
	switch {
	case s.alien || flags&flagRST != 0:
		d.streams.Remove(f)
		return
	case s.closed():
		d.endStream(f, s)
		return
	}
	size := cap(s.unread) + s.earlySize
	d.buffered, s.size = d.buffered+size-s.size, size
	for d.buffered > maxBuffered {
		d.streams.RemoveOldest()
	}
}

func (s *stream) closed() bool { return s.closing && s.ahead(s.last) <= 0 }

func (d *dissector) receive(s *stream, g segment) {
	if len(g.data) > 0 && s.ahead(g.sequence) > 0 {
		if len(s.early) == 0 {
			s.gapSince = d.now
		}
		i, _ := slices.BinarySearchFunc(s.early, s.ahead(g.sequence), func(e segment, ahead int) int { return s.ahead(e.sequence) - ahead })
		s.early = slices.Insert(s.early, i, segment{g.sequence, bytes.Clone(g.data)})
		s.earlySize += segmentSize + len(g.data)
	} else {
		d.deliver(s, g)
		d.deliverEarly(s)
	}
	for len(s.early) > 0 && (s.earlySize > maxEarly || d.now.Sub(s.gapSince) > gapTimeout) {
		d.skipGap(s)
	}
}

// deliverEarly delivers the segments that no longer follow a gap.
func (d *dissector) deliverEarly(s *stream) {
	n := 0
	for ; n < len(s.early) && s.ahead(s.early[n].sequence) <= 0; n++ {
		s.earlySize -= segmentSize + len(s.early[n].data)
		d.deliver(s, s.early[n])
		s.gapSince = d.now
	}
	if s.early = slices.Delete(s.early, 0, n); len(s.early) == 0 {
		s.early = nil
	}
}

// skipGap gives up on a missing segment, and with it on the message that it cuts.
func (d *dissector) skipGap(s *stream) {
	if s.exports {
		d.stats.StreamGaps++
	}
	s.next, s.unread, s.framed = s.early[0].sequence, nil, false
	d.deliverEarly(s)
}

// deliver adds what is new in a segment that leaves no gap, and visits the messages
// that it completes.
func (d *dissector) deliver(s *stream, g segment) {
	seen := -s.ahead(g.sequence)
	if seen < 0 || seen >= len(g.data) {
		return
	}
	s.next += uint32(len(g.data) - seen)
	s.unread = append(s.unread, g.data[seen:]...)
	if rest := d.visitMessages(s, s.unread); len(rest) == 0 {
		s.unread = nil
	} else if len(rest) < len(s.unread) {
		s.unread = bytes.Clone(rest)
	}
}

// visitMessages returns what is left of b after its whole messages. While a stream
// is not framed, it looks for octets that have a message's structure throughout.
func (d *dissector) visitMessages(s *stream, b []byte) []byte {
	for len(b) >= ipfixHeaderLen {
		length := uint16At(b, 2)
		if s.framed && (uint16At(b, 0) != ipfix.Version || length < ipfixHeaderLen) {
			d.stats.StreamGaps++
			s.framed = false
		}
		switch {
		case s.framed || mayStartMessage(b) && length >= ipfixHeaderLen:
			if length > len(b) {
				return b
			}
			s.exports, s.framed = true, true
			d.visit(Item{Kind: StreamMessage, Time: d.now, From: s.from, To: s.to, Data: b[:length]})
			b = b[length:]
		case s.exports:
			b = b[1:]
		default:
			s.alien = true
			return nil
		}
	}
	return b
}

// endStream visits what a stream still has, and frees its memory.
func (d *dissector) endStream(f flow, s *stream) {
	for len(s.early) > 0 {
		d.skipGap(s)
	}
	if s.exports {
		if s.framed && len(s.unread) > 0 || s.closing && !s.closed() {
			d.stats.StreamGaps++
		}
		d.visit(Item{Kind: StreamEnd, Time: d.now, From: f.from, To: f.to})
	}
	d.buffered -= s.size
	s.exports, s.unread, s.size = false, nil, 0
}
