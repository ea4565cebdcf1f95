// Package packet reads the headers of an IP packet, which may be cut short,
// and finds the IOAM options in them (RFC 9486).
package packet

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net/netip"

	"github.com/ioam-gateway/ioam-gateway/southbound/ioam"
)

// Every error of Parse wraps one of these.
var (
	// ErrShort means that the bytes end inside the fixed IP header.
	ErrShort = errors.New("incomplete IP header")
	// ErrVersion means that the bytes are neither IPv4 nor IPv6.
	ErrVersion = errors.New("not an IP packet")
	// ErrHeader means that the lengths in a header contradict each other.
	ErrHeader = errors.New("bad packet header")
)

// Protocol numbers, which also name IPv6 extension headers.
const (
	hopByHop           = 0
	ipv4               = 4
	TCP                = 6
	UDP                = 17
	ipv6               = 41
	routing            = 43
	fragment           = 44
	authentication     = 51
	destinationOptions = 60
	SCTP               = 132
	ethernet           = 143 // in SRv6 (RFC 8986 section 10.1)
)

const (
	ipv4HeaderLen = 20
	ipv6HeaderLen = 40
)

// maxLayers is how many nested IP headers are read.
const maxLayers = 8

// Packet is what the headers of a packet say.
type Packet struct {
	Source, Destination netip.Addr
	FinalSegment        netip.Addr // of an SRv6 segment list, if there is one
	FlowLabel           uint32
	HopLimit            uint8 // or an IPv4 packet's time to live
	Length              int   // of the whole packet, by its outermost IP header

	// Protocol is the last Next Header value read: the upper layer, unless the
	// bytes end before it.
	Protocol uint8

	// The ports are 0 unless the bytes reach a TCP, UDP or SCTP header.
	SourcePort, DestinationPort uint16

	// Options are the IOAM options that are whole, in wire order.
	Options []ioam.Option
}

// Parse replaces p with the headers at the start of b. Options point into b,
// and a Packet that is reused does not allocate.
//
// Options are gathered from every layer of a tunnel. The other fields describe
// the outermost layer that has an option or a segment list, as that is what was
// measured, and else the outermost of all.
//
// It is no error for b to end anywhere after the fixed header. After
// ErrHeader, p holds all that could be read in spite of the faults, which the
// error joins.
func (p *Packet) Parse(b []byte) error {
	*p = Packet{Options: p.Options[:0]}
	b, err := p.parseLayer(b)
	for depth := 1; len(b) > 0 && depth < maxLayers; depth++ {
		inner := Packet{Options: p.Options}
		var fault error
		if b, fault = inner.parseLayer(b); fault != nil && !errors.Is(fault, ErrShort) {
			err = errors.Join(err, fault)
		}
		if len(p.Options) == 0 && !p.FinalSegment.IsValid() && (len(inner.Options) > 0 || inner.FinalSegment.IsValid()) {
			inner.Length = p.Length
			*p = inner
		}
		p.Options = inner.Options
	}
	return err
}

// parseLayer reads one IP header, and returns the IP packet inside it, if any.
func (p *Packet) parseLayer(b []byte) (inner []byte, err error) {
	if len(b) == 0 {
		return nil, ErrShort
	}
	var payload []byte
	switch version := b[0] >> 4; {
	case version == 6 && len(b) >= ipv6HeaderLen:
		payload, err = p.parseIPv6(b)
	case version == 4 && len(b) >= ipv4HeaderLen:
		payload, err = p.parseIPv4(b)
	case version == 6 || version == 4:
		return nil, ErrShort
	default:
		return nil, fmt.Errorf("%w: version %d", ErrVersion, version)
	}
	switch p.Protocol {
	case TCP, UDP, SCTP:
		if len(payload) >= 4 {
			p.SourcePort, p.DestinationPort = binary.BigEndian.Uint16(payload), binary.BigEndian.Uint16(payload[2:])
		}
	case ipv4, ipv6:
		inner = payload
	case ethernet:
		inner = InFrame(payload)
	}
	return inner, err
}

// parseIPv4 reads the header of RFC 791 section 3.1, which cannot carry IOAM,
// and returns the payload of a first fragment.
func (p *Packet) parseIPv4(b []byte) (payload []byte, err error) {
	p.Length = int(binary.BigEndian.Uint16(b[2:]))
	p.HopLimit, p.Protocol = b[8], b[9]
	p.Source, p.Destination = netip.AddrFrom4([4]byte(b[12:])), netip.AddrFrom4([4]byte(b[16:]))
	headerLen := int(b[0]&0xF) * 4
	if headerLen < ipv4HeaderLen || headerLen > p.Length {
		return nil, fmt.Errorf("%w: IPv4 header of %d octets in a packet of %d", ErrHeader, headerLen, p.Length)
	}
	if firstFragment := binary.BigEndian.Uint16(b[6:])&0x1FFF == 0; firstFragment && headerLen <= len(b) {
		return b[headerLen:min(p.Length, len(b))], nil
	}
	return nil, nil
}
