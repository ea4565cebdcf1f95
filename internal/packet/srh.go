package packet

import (
	"net"
	"net/netip"
)

// The Segment Routing Header (RFC 8754 section 2).
const (
	routingTypeOffset = 2
	routingTypeSRH    = 4
	segmentListOffset = 8 // the list starts with the path's last segment
)

// FinalSegment returns the last segment of a Segment Routing Header. It returns the zero
// Addr if srh is another kind of routing header, or is truncated before that segment ends.
func FinalSegment(srh []byte) netip.Addr {
	if len(srh) < segmentListOffset+net.IPv6len || srh[routingTypeOffset] != routingTypeSRH {
		return netip.Addr{}
	}
	return netip.AddrFrom16([16]byte(srh[segmentListOffset:]))
}
