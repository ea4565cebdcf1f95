package packet

import (
	"encoding/binary"
	"net/netip"
)

// This file holds the layout of the IP headers, for both Packet and Payload. Its
// functions run for every packet: keep them small enough to inline.

// IP protocol numbers, which also identify IPv6 extension headers.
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

// Header lengths, in octets.
const (
	ipv4HeaderLen     = 20 // without options
	ipv6HeaderLen     = 40
	fragmentHeaderLen = 8
	// extensionPrefixLen covers the Next Header and length octets, with which every IPv6
	// extension header starts.
	extensionPrefixLen = 2
	// portsLen covers the two ports, with which TCP, UDP and SCTP headers start.
	portsLen = 4
)

// UDPHeaderLen is the length of a UDP header (RFC 768), in octets.
const UDPHeaderLen = 8

// FragmentUnit is the unit of fragment offsets on the wire, in octets.
const FragmentUnit = 8

// flowLabelMask selects the flow label in the first 32 bits of an IPv6 header.
const flowLabelMask = 1<<20 - 1

// ipVersion returns the first four bits of b, which must not be empty.
func ipVersion(b []byte) uint8 { return b[0] >> 4 }

// ipv4Header is the fixed part of an IPv4 header (RFC 791 section 3.1).
type ipv4Header [ipv4HeaderLen]byte

func (h *ipv4Header) headerLen() int         { return int(h[0]&0xF) * 4 }
func (h *ipv4Header) totalLen() int          { return int(binary.BigEndian.Uint16(h[2:])) }
func (h *ipv4Header) identification() uint16 { return binary.BigEndian.Uint16(h[4:]) }
func (h *ipv4Header) moreFragments() bool    { return h[6]&0x20 != 0 }
func (h *ipv4Header) fragmentOffset() int {
	return int(binary.BigEndian.Uint16(h[6:])&0x1FFF) * FragmentUnit
}
func (h *ipv4Header) timeToLive() uint8       { return h[8] }
func (h *ipv4Header) protocol() uint8         { return h[9] }
func (h *ipv4Header) source() netip.Addr      { return netip.AddrFrom4([4]byte(h[12:])) }
func (h *ipv4Header) destination() netip.Addr { return netip.AddrFrom4([4]byte(h[16:])) }

// ipv6Header is the fixed IPv6 header (RFC 8200 section 3).
type ipv6Header [ipv6HeaderLen]byte

func (h *ipv6Header) flowLabel() uint32       { return binary.BigEndian.Uint32(h[:]) & flowLabelMask }
func (h *ipv6Header) payloadLen() int         { return int(binary.BigEndian.Uint16(h[4:])) }
func (h *ipv6Header) nextHeader() uint8       { return h[6] }
func (h *ipv6Header) hopLimit() uint8         { return h[7] }
func (h *ipv6Header) source() netip.Addr      { return netip.AddrFrom16([16]byte(h[8:])) }
func (h *ipv6Header) destination() netip.Addr { return netip.AddrFrom16([16]byte(h[24:])) }

// An extension is an IPv6 extension header (RFC 8200 section 4). It may be truncated,
// but has at least extensionPrefixLen octets.
type extension []byte

// nextExtension takes one step along an IPv6 header chain. b has at least
// extensionPrefixLen octets, and protocol is the Next Header value that announces them.
// It returns as much of the extension header as b holds, and the header's full length.
// The length is 0 at the end of the chain, where protocol is the upper layer.
func nextExtension(protocol uint8, b []byte) (header extension, length int) {
	switch protocol {
	case hopByHop, routing, destinationOptions:
		length = (int(b[1]) + 1) * 8
	case authentication: // RFC 4302 section 2.2
		length = (int(b[1]) + 2) * 4
	case fragment:
		length = fragmentHeaderLen
	}
	return b[:min(length, len(b))], length
}

func (e extension) nextHeader() uint8 { return e[0] }

// fragmentOffset returns the offset in a Fragment header (RFC 8200 section 4.5), in
// octets, or 0 if the header is truncated before it.
func (e extension) fragmentOffset() int {
	if len(e) < 4 {
		return 0
	}
	return int(binary.BigEndian.Uint16(e[2:])>>3) * FragmentUnit
}

// moreFragments and identification read a Fragment header that is not truncated.
func (e extension) moreFragments() bool    { return e[3]&1 != 0 }
func (e extension) identification() uint32 { return binary.BigEndian.Uint32(e[4:]) }

// readPorts returns the ports of a transport header of at least portsLen octets.
func readPorts(header []byte) (source, destination uint16) {
	return binary.BigEndian.Uint16(header), binary.BigEndian.Uint16(header[2:])
}
