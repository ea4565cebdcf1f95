package packet

import "encoding/binary"

// EtherTypes.
const (
	etherIPv4          = 0x0800
	etherIPv6          = 0x86DD
	etherVLAN          = 0x8100
	etherServiceVLAN   = 0x88A8
	etherOldQinQ       = 0x9100
	etherMPLS          = 0x8847
	etherMPLSMulticast = 0x8848
)

const (
	macAddressesLen = 12
	tagLen          = 4 // of a VLAN tag, an MPLS label and a control word alike
)

// InFrame returns the IP packet in an Ethernet frame, behind any VLAN tags, MPLS
// labels and pseudowires. It returns nil if the frame has none, or ends before it.
func InFrame(frame []byte) []byte {
	for at := macAddressesLen; at+2 <= len(frame); {
		switch payload := frame[at+2:]; binary.BigEndian.Uint16(frame[at:]) {
		case etherIPv4, etherIPv6:
			return payload
		case etherVLAN, etherServiceVLAN, etherOldQinQ:
			at += tagLen
		case etherMPLS, etherMPLSMulticast:
			// MPLS does not say what it carries: the first nibble does (RFC 4928).
			switch payload = afterLabels(payload); {
			case len(payload) < tagLen:
				return nil
			case payload[0]>>4 == 4 || payload[0]>>4 == 6:
				return payload
			case payload[0]>>4 != 0:
				return nil
			}
			frame, at = payload[tagLen:], macAddressesLen // after a control word (RFC 4448)
		default:
			return nil
		}
	}
	return nil
}

// afterLabels returns what follows the bottom of a label stack (RFC 3032).
func afterLabels(b []byte) []byte {
	for ; len(b) >= tagLen; b = b[tagLen:] {
		if b[2]&1 != 0 {
			return b[tagLen:]
		}
	}
	return nil
}
