package packet

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"

	"github.com/ioam-gateway/ioam-gateway/southbound/ioam"
)

const (
	// maxOptionDataLen is the most IOAM data that an IPv6 option's length octet can count.
	maxOptionDataLen = math.MaxUint8 - ioamPrefixLen
	// optionAlignment is the alignment of an IOAM option in its header (RFC 9486 section 3).
	optionAlignment = 4
	// An options header's length octet counts units of 8 octets, not including the first.
	optionsHeaderUnit   = 8
	maxOptionsHeaderLen = (math.MaxUint8 + 1) * optionsHeaderUnit
)

// AppendIPv6 appends the headers of p, as a router would export them: the
// IPv6 header, a hop-by-hop header if p has options, and a UDP header without
// checksum if that is p's protocol. If p.Length exceeds these headers, their
// length fields include the difference, but no payload is appended.
func (p *Packet) AppendIPv6(b []byte) ([]byte, error) {
	if !p.Source.Is6() || !p.Destination.Is6() {
		return nil, errors.New("an IPv6 packet needs two IPv6 addresses")
	}
	start := len(b)
	next := p.Protocol
	if len(p.Options) > 0 {
		next = hopByHop
	}
	b = binary.BigEndian.AppendUint32(b, 6<<28|p.FlowLabel&flowLabelMask)
	b = append(b, 0, 0, next, p.HopLimit) // the payload length is set below
	b = append(b, p.Source.AsSlice()...)
	b = append(b, p.Destination.AsSlice()...)
	if len(p.Options) > 0 {
		var err error
		b, err = appendHopByHop(b, p.Protocol, p.Options)
		if err != nil {
			return nil, err
		}
	}
	if p.Protocol == UDP {
		length := max(p.Length-(len(b)-start), UDPHeaderLen)
		b = binary.BigEndian.AppendUint16(b, p.SourcePort)
		b = binary.BigEndian.AppendUint16(b, p.DestinationPort)
		b = binary.BigEndian.AppendUint16(b, uint16(length))
		b = append(b, 0, 0) // no checksum
	}
	payloadLen := max(p.Length, len(b)-start) - ipv6HeaderLen
	if payloadLen > math.MaxUint16 {
		return nil, fmt.Errorf("a payload of %d octets is too long for IPv6", payloadLen)
	}
	binary.BigEndian.PutUint16(b[start+4:], uint16(payloadLen))
	return b, nil
}

// appendHopByHop appends a hop-by-hop header with the options and a Next Header value.
func appendHopByHop(b []byte, next uint8, options []ioam.Option) ([]byte, error) {
	start := len(b)
	b = append(b, next, 0) // the length is set below
	for _, o := range options {
		if len(o.Data) > maxOptionDataLen {
			return nil, fmt.Errorf("IOAM option of %d octets is too long for IPv6", len(o.Data))
		}
		b = appendPadding(b, len(b)-start, optionAlignment)
		b = append(b, ioamMutable, byte(ioamPrefixLen+len(o.Data)), 0, byte(o.Type))
		b = append(b, o.Data...)
	}
	b = appendPadding(b, len(b)-start, optionsHeaderUnit)
	length := len(b) - start
	if length > maxOptionsHeaderLen {
		return nil, fmt.Errorf("IOAM options of %d octets are too long for one header", length)
	}
	b[start+1] = byte(length/optionsHeaderUnit - 1)
	return b, nil
}

// appendPadding appends the Pad1 or PadN option, if any, that extends a header of
// headerLen octets to a multiple of alignment, a power of two.
func appendPadding(b []byte, headerLen, alignment int) []byte {
	n := -headerLen & (alignment - 1)
	switch n {
	case 0:
		return b
	case 1:
		return append(b, pad1)
	}
	zeros := n - optionPrefixLen
	b = append(b, padN, byte(zeros))
	return append(b, make([]byte, zeros)...)
}
