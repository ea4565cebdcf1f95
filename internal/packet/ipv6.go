package packet

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net/netip"

	"github.com/ioam-gateway/ioam-gateway/southbound/ioam"
)

// IPv6 option types (RFC 8200 section 4.2, RFC 9486 section 3). RFC 9486 gives
// each IOAM option one of the two IOAM types, but senders mix them up.
const (
	pad1          = 0x00
	padN          = 0x01
	ioamImmutable = 0x11
	ioamMutable   = 0x31
)

const fragmentHeaderLen = 8

// The Segment Routing Header (RFC 8754 section 2) lists its last segment first.
const (
	segmentRouting    = 4
	segmentListOffset = 8
)

// parseIPv6 walks the header chain of RFC 8200 sections 3 and 4, and returns
// the payload.
func (p *Packet) parseIPv6(b []byte) (payload []byte, err error) {
	p.FlowLabel = binary.BigEndian.Uint32(b) & 0xFFFFF
	p.Length = ipv6HeaderLen + int(binary.BigEndian.Uint16(b[4:]))
	p.Protocol, p.HopLimit = b[6], b[7]
	p.Source, p.Destination = netip.AddrFrom16([16]byte(b[8:])), netip.AddrFrom16([16]byte(b[24:]))

	// The payload length does not bound the walk: it is 0 in a jumbogram, and
	// a decapsulating node may export it with the options already taken off.
	for b = b[ipv6HeaderLen:]; len(b) >= 2; {
		var length int
		switch p.Protocol {
		case hopByHop, destinationOptions:
			length = (int(b[1]) + 1) * 8
			if fault := p.parseOptions(b[2:min(length, len(b))], length-2); fault != nil {
				err = errors.Join(err, fault)
			}
		case routing:
			length = (int(b[1]) + 1) * 8
			if !p.FinalSegment.IsValid() {
				p.FinalSegment = FinalSegment(b[:min(length, len(b))])
			}
		case authentication: // RFC 4302 section 2.2
			length = (int(b[1]) + 2) * 4
		case fragment:
			length = fragmentHeaderLen
			if len(b) >= 4 && binary.BigEndian.Uint16(b[2:])>>3 != 0 {
				length = len(b) // only the first fragment has further headers
			}
		default:
			return b, err
		}
		p.Protocol, b = b[0], b[min(length, len(b)):]
	}
	return nil, err
}

// FinalSegment returns the last segment of a Segment Routing Header, or the zero
// Addr if the bytes are no such header or end before it.
func FinalSegment(srh []byte) netip.Addr {
	if len(srh) < segmentListOffset+16 || srh[2] != segmentRouting {
		return netip.Addr{}
	}
	return netip.AddrFrom16([16]byte(srh[segmentListOffset:]))
}

// parseOptions collects the IOAM options from a header that has room octets
// for options, of which b holds the start.
func (p *Packet) parseOptions(b []byte, room int) (err error) {
	for at := 0; at+2 <= len(b); {
		kind := b[at]
		if kind == pad1 {
			at++
			continue
		}
		end := at + 2 + int(b[at+1])
		if end > room {
			return errors.Join(err, fmt.Errorf("%w: IPv6 option %#02x runs %d octets past its header", ErrHeader, kind, end-room))
		}
		if end > len(b) {
			break
		}
		if kind == ioamMutable || kind == ioamImmutable {
			// A reserved octet and the Option-Type come before the data.
			if data := b[at+2 : end]; len(data) >= 2 {
				p.Options = append(p.Options, ioam.Option{Type: ioam.OptionType(data[1]), Data: data[2:]})
			} else {
				err = errors.Join(err, fmt.Errorf("%w: IOAM option of %d octets has no Option-Type", ErrHeader, len(data)))
			}
		}
		at = end
	}
	return err
}
