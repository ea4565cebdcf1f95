package capture

import "github.com/ioam-gateway/ioam-gateway/internal/packet"

// Link types (draft-ietf-opsawg-pcaplinktype).
const (
	linkNull       = 0
	linkEthernet   = 1
	linkLegacyRaw  = 12 // the former number of linkRaw on most systems
	linkOpenBSDRaw = 14
	linkRaw        = 101
	linkLoop       = 108
	linkCooked     = 113
	linkIPv4       = 228
	linkIPv6       = 229
	linkCooked2    = 276
)

// Lengths of link headers, in octets.
const (
	loopbackHeaderLen = 4
	ethernetHeaderLen = 14
	cookedHeaderLen   = 16
	cooked2HeaderLen  = 20
	etherTypeLen      = 2
)

// stripLinkHeader returns the IP packet in a frame, if any, and reports whether the link
// type is supported. It may overwrite the link header.
func stripLinkHeader(linkType uint16, frame []byte) (ip []byte, supported bool) {
	from := func(offset int) []byte { return frame[min(offset, len(frame)):] }
	switch linkType {
	case linkEthernet:
		return packet.IPInFrame(frame), true
	case linkRaw, linkLegacyRaw, linkOpenBSDRaw, linkIPv4, linkIPv6:
		return frame, true
	case linkNull, linkLoop:
		// Skip the address family, which differs between systems. The IP version does not.
		return from(loopbackHeaderLen), true
	case linkCooked:
		// The header ends with an EtherType, so its end can pass for an Ethernet header.
		return packet.IPInFrame(from(cookedHeaderLen - ethernetHeaderLen)), true
	case linkCooked2:
		// The header starts with the EtherType. Copy that to its end, and do as above.
		copy(from(cooked2HeaderLen-etherTypeLen), frame[:min(etherTypeLen, len(frame))])
		return packet.IPInFrame(from(cooked2HeaderLen - ethernetHeaderLen)), true
	}
	return nil, false
}
