// Package packet decodes the Ethernet and IP headers of a packet, which may be truncated.
//
// IPInFrame finds the IP packet in an Ethernet frame. Packet describes an IP packet as
// telemetry: its flow and its IOAM options (RFC 9486), through any tunnels. Payload
// extracts what the packet delivers to its destination, for reading captured traffic.
package packet

import (
	"errors"
	"fmt"
	"net/netip"

	"github.com/ioam-gateway/ioam-gateway/southbound/ioam"
)

// Every error of Packet.Parse wraps one of these.
var (
	// ErrShort means that the bytes end inside the fixed IP header.
	ErrShort = errors.New("incomplete IP header")
	// ErrVersion means that the bytes are neither IPv4 nor IPv6.
	ErrVersion = errors.New("not an IP packet")
	// ErrHeader means that the lengths in a header contradict each other.
	ErrHeader = errors.New("bad packet header")
)

// maxLayers is how many nested IP headers Packet.Parse decodes.
const maxLayers = 8

// Packet holds the fields of a packet's headers.
type Packet struct {
	Source, Destination netip.Addr
	FinalSegment        netip.Addr // of an SRv6 segment list, if there is one
	FlowLabel           uint32
	HopLimit            uint8 // or an IPv4 packet's time to live
	Length              int   // of the whole packet, as its outermost IP header gives it

	// Protocol is the last Next Header value decoded: the upper layer, unless the packet
	// is truncated before it.
	Protocol uint8

	// The ports are 0 unless the bytes reach a TCP, UDP or SCTP header.
	SourcePort, DestinationPort uint16

	// Options are the complete IOAM options, in wire order.
	Options []ioam.Option
}

// Parse replaces p with the headers at the start of b. The options point into b. Reuse a
// Packet to parse without allocating.
//
// Parse collects options from every layer of a tunnel. The other fields describe the
// outermost layer that has an option or a segment list, because that layer is the one
// that was measured. If there is no such layer, they describe the outermost.
//
// It is not an error for b to end anywhere after the fixed header. After ErrHeader, p
// holds all that could still be decoded, and the error joins every error found.
func (p *Packet) Parse(b []byte) error {
	*p = Packet{Options: p.Options[:0]}
	b, err := p.parseLayer(b)
	for depth := 1; len(b) > 0 && depth < maxLayers; depth++ {
		inner := Packet{Options: p.Options}
		var innerErr error
		b, innerErr = inner.parseLayer(b)
		if innerErr != nil && !errors.Is(innerErr, ErrShort) {
			err = errors.Join(err, innerErr)
		}
		if !p.isMeasured() && inner.isMeasured() {
			inner.Length = p.Length
			*p = inner
		}
		p.Options = inner.Options
	}
	return err
}

// isMeasured reports whether p has an IOAM option or a segment list.
func (p *Packet) isMeasured() bool { return len(p.Options) > 0 || p.FinalSegment.IsValid() }

// parseLayer decodes one IP header, and returns the IP packet that it encapsulates, if any.
func (p *Packet) parseLayer(b []byte) (inner []byte, err error) {
	if len(b) == 0 {
		return nil, ErrShort
	}
	var payload []byte
	switch version := ipVersion(b); {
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
		if len(payload) >= portsLen {
			p.SourcePort, p.DestinationPort = readPorts(payload)
		}
	case ipv4, ipv6:
		inner = payload
	case ethernet:
		inner = IPInFrame(payload)
	}
	return inner, err
}

// parseIPv4 decodes an IPv4 header, which cannot carry IOAM. It returns the payload,
// unless the packet is a fragment other than the first.
func (p *Packet) parseIPv4(b []byte) (payload []byte, err error) {
	header := (*ipv4Header)(b)
	p.Length = header.totalLen()
	p.HopLimit = header.timeToLive()
	p.Protocol = header.protocol()
	p.Source = header.source()
	p.Destination = header.destination()

	headerLen := header.headerLen()
	if headerLen < ipv4HeaderLen || headerLen > p.Length {
		return nil, fmt.Errorf("%w: IPv4 header of %d octets in a packet of %d", ErrHeader, headerLen, p.Length)
	}
	if header.fragmentOffset() != 0 || headerLen > len(b) {
		return nil, nil
	}
	return b[headerLen:min(p.Length, len(b))], nil
}

// parseIPv6 decodes an IPv6 header and its extension headers. It returns the payload,
// unless the packet is a fragment other than the first.
func (p *Packet) parseIPv6(b []byte) (payload []byte, err error) {
	header := (*ipv6Header)(b)
	p.FlowLabel = header.flowLabel()
	p.Length = ipv6HeaderLen + header.payloadLen()
	p.Protocol = header.nextHeader()
	p.HopLimit = header.hopLimit()
	p.Source = header.source()
	p.Destination = header.destination()

	// The payload length does not bound the walk: it is 0 in a jumbogram, and a
	// decapsulating node may export it with the options' length already subtracted.
	b = b[ipv6HeaderLen:]
	for len(b) >= extensionPrefixLen {
		protocol := p.Protocol
		ext, length := nextExtension(protocol, b)
		if length == 0 {
			return b, err
		}
		p.Protocol = ext.nextHeader()
		b = b[len(ext):]

		switch protocol {
		case hopByHop, destinationOptions:
			if optionErr := p.collectOptions(ext[extensionPrefixLen:], length-extensionPrefixLen); optionErr != nil {
				err = errors.Join(err, optionErr)
			}
		case routing:
			if !p.FinalSegment.IsValid() {
				p.FinalSegment = FinalSegment(ext)
			}
		case fragment:
			if ext.fragmentOffset() != 0 {
				return nil, err // only the first fragment has further headers
			}
		}
	}
	return nil, err
}
