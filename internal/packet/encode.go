package packet

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"

	"github.com/ioam-gateway/ioam-gateway/southbound/ioam"
)

const (
	maxOptionData       = 253  // an option's length octet also counts two more
	maxOptionsHeaderLen = 2048 // a header's length octet counts 8 octets, less the first
	udpHeaderLen        = 8
)

// AppendIPv6 appends the headers of p, as a router would export them: the
// IPv6 header, a hop-by-hop header if p has options, and a UDP header without
// checksum if that is p's protocol. If p.Length is more than these, the rest
// is payload that the headers announce but that is not appended.
func (p *Packet) AppendIPv6(b []byte) ([]byte, error) {
	if !p.Source.Is6() || !p.Destination.Is6() {
		return nil, errors.New("an IPv6 packet needs two IPv6 addresses")
	}
	start := len(b)
	next := p.Protocol
	if len(p.Options) > 0 {
		next = hopByHop
	}
	b = binary.BigEndian.AppendUint32(b, 6<<28|p.FlowLabel&0xFFFFF)
	b = append(b, 0, 0, next, p.HopLimit)
	b = append(b, p.Source.AsSlice()...)
	b = append(b, p.Destination.AsSlice()...)
	if len(p.Options) > 0 {
		var err error
		if b, err = appendHopByHop(b, p.Protocol, p.Options); err != nil {
			return nil, err
		}
	}
	if p.Protocol == UDP {
		length := max(p.Length-(len(b)-start), udpHeaderLen)
		b = binary.BigEndian.AppendUint16(b, p.SourcePort)
		b = binary.BigEndian.AppendUint16(b, p.DestinationPort)
		b = binary.BigEndian.AppendUint16(b, uint16(length))
		b = append(b, 0, 0)
	}
	payload := max(p.Length, len(b)-start) - ipv6HeaderLen
	if payload > math.MaxUint16 {
		return nil, fmt.Errorf("a payload of %d octets is too long for IPv6", payload)
	}
	binary.BigEndian.PutUint16(b[start+4:], uint16(payload))
	return b, nil
}

func appendHopByHop(b []byte, next uint8, options []ioam.Option) ([]byte, error) {
	start := len(b)
	b = append(b, next, 0)
	for _, o := range options {
		if len(o.Data) > maxOptionData {
			return nil, fmt.Errorf("IOAM option of %d octets is too long for IPv6", len(o.Data))
		}
		b = appendPadding(b, -(len(b)-start)&3) // RFC 9486 section 3 aligns options at 4n
		b = append(b, ioamMutable, byte(2+len(o.Data)), 0, byte(o.Type))
		b = append(b, o.Data...)
	}
	b = appendPadding(b, -(len(b)-start)&7)
	length := len(b) - start
	if length > maxOptionsHeaderLen {
		return nil, fmt.Errorf("IOAM options of %d octets are too long for one header", length)
	}
	b[start+1] = byte(length/8 - 1)
	return b, nil
}

func appendPadding(b []byte, n int) []byte {
	switch n {
	case 0:
		return b
	case 1:
		return append(b, pad1)
	}
	return append(append(b, padN, byte(n-2)), make([]byte, n-2)...)
}
