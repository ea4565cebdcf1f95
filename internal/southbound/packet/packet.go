// Package packet reads the headers of an IP packet, which may be cut short,
// and finds the IOAM options in them (RFC 9486).
package packet

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net/netip"

	"github.com/ioam-gateway/ioam-gateway/internal/southbound/ioam"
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
	TCP                = 6
	UDP                = 17
	routing            = 43
	fragment           = 44
	authentication     = 51
	destinationOptions = 60
	SCTP               = 132
)

const (
	ipv4HeaderLen = 20
	ipv6HeaderLen = 40
)

// Packet is what the headers of a packet say.
type Packet struct {
	Source, Destination netip.Addr
	FlowLabel           uint32
	HopLimit            uint8 // or an IPv4 packet's time to live
	Length              int   // of the whole packet, by its IP header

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
// It is no error for b to end anywhere after the fixed header. After
// ErrHeader, p holds all that could be read in spite of the fault.
func (p *Packet) Parse(b []byte) error {
	*p = Packet{Options: p.Options[:0]}
	if len(b) == 0 {
		return ErrShort
	}
	switch version := b[0] >> 4; {
	case version == 6 && len(b) >= ipv6HeaderLen:
		return p.parseIPv6(b)
	case version == 4 && len(b) >= ipv4HeaderLen:
		return p.parseIPv4(b)
	case version == 6 || version == 4:
		return ErrShort
	default:
		return fmt.Errorf("%w: version %d", ErrVersion, version)
	}
}

// parseIPv4 reads the header of RFC 791 section 3.1, which cannot carry IOAM.
func (p *Packet) parseIPv4(b []byte) error {
	p.Length = int(binary.BigEndian.Uint16(b[2:]))
	p.HopLimit, p.Protocol = b[8], b[9]
	p.Source, p.Destination = netip.AddrFrom4([4]byte(b[12:])), netip.AddrFrom4([4]byte(b[16:]))
	headerLen := int(b[0]&0xF) * 4
	if headerLen < ipv4HeaderLen || headerLen > p.Length {
		return fmt.Errorf("%w: IPv4 header of %d octets in a packet of %d", ErrHeader, headerLen, p.Length)
	}
	if firstFragment := binary.BigEndian.Uint16(b[6:])&0x1FFF == 0; firstFragment && headerLen <= len(b) {
		p.parsePorts(b[headerLen:min(p.Length, len(b))])
	}
	return nil
}

func (p *Packet) parsePorts(b []byte) {
	if len(b) >= 4 && (p.Protocol == TCP || p.Protocol == UDP || p.Protocol == SCTP) {
		p.SourcePort, p.DestinationPort = binary.BigEndian.Uint16(b), binary.BigEndian.Uint16(b[2:])
	}
}
