package packet

import "encoding/binary"

// EtherTypes.
const (
	etherIPv4          = 0x0800
	etherIPv6          = 0x86DD
	etherVLAN          = 0x8100
	etherServiceVLAN   = 0x88A8
	etherLegacyQinQ    = 0x9100
	etherMPLS          = 0x8847
	etherMPLSMulticast = 0x8848
)

// Lengths of the parts of a frame, in octets.
const (
	macAddressesLen = 12
	etherTypeLen    = 2
	vlanTagLen      = 4
	mplsLabelLen    = 4
	controlWordLen  = 4
)

// IPInFrame returns the IP packet in an Ethernet frame, after any VLAN tags, MPLS labels
// and pseudowire headers. It returns nil if the frame has none, or is truncated before it.
func IPInFrame(frame []byte) []byte {
	offset := macAddressesLen // of the next EtherType
	for offset+etherTypeLen <= len(frame) {
		payload := frame[offset+etherTypeLen:]
		switch binary.BigEndian.Uint16(frame[offset:]) {
		case etherIPv4, etherIPv6:
			return payload
		case etherVLAN, etherServiceVLAN, etherLegacyQinQ:
			offset += vlanTagLen
		case etherMPLS, etherMPLSMulticast:
			payload = skipLabels(payload)
			if len(payload) < controlWordLen {
				return nil
			}
			// MPLS has no protocol field, so the first four bits decide (RFC 4928).
			switch ipVersion(payload) {
			case 4, 6:
				return payload
			case 0: // a pseudowire's control word, and then another frame (RFC 4448)
				frame = payload[controlWordLen:]
				offset = macAddressesLen
			default:
				return nil
			}
		default:
			return nil
		}
	}
	return nil
}

// skipLabels returns what follows an MPLS label stack (RFC 3032), or nil if the stack is
// truncated.
func skipLabels(b []byte) []byte {
	for ; len(b) >= mplsLabelLen; b = b[mplsLabelLen:] {
		if bottomOfStack := b[2]&1 != 0; bottomOfStack {
			return b[mplsLabelLen:]
		}
	}
	return nil
}
