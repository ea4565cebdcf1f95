package view

import (
	"encoding/binary"
	"net/netip"
	"strconv"

	"github.com/ioam-gateway/ioam-gateway/internal/element"
	"github.com/ioam-gateway/ioam-gateway/southbound/ipfix"
)

// Elements of the IANA registry. Each kind of BGP community is followed by two lists of that kind,
// for the source and for the destination (RFC 8549).
const (
	mplsTopLabelStackSection         ipfix.Element = 70
	mplsLabelStackSection10          ipfix.Element = 79
	basicList                        ipfix.Element = 291
	bgpCommunity                     ipfix.Element = 483
	bgpExtendedCommunity             ipfix.Element = 486
	bgpLargeCommunity                ipfix.Element = 489
	bgpDestinationLargeCommunityList ipfix.Element = 491
)

// communityOf returns the element for a single community of the kind that e holds or lists. It
// returns 0 if e has nothing to do with communities.
func communityOf(e ipfix.Element) ipfix.Element {
	const elementsPerKind = 3 // the community, and its two lists
	if e < bgpCommunity || e > bgpDestinationLargeCommunityList {
		return 0
	}
	return e - (e-bgpCommunity)%elementsPerKind
}

// appendValue appends v, a value of element e and type t, in the notation that operators use.
func appendValue(b []byte, e ipfix.Element, t element.Type, mask int, v []byte) []byte {
	switch {
	case mask != noMask && (t == element.IPv4Address || t == element.IPv6Address) && t.Fits(len(v)):
		addr, _ := netip.AddrFromSlice(v)
		return appendAddr(b, addr, mask)
	case e >= mplsTopLabelStackSection && e <= mplsLabelStackSection10 && (len(v) == 3 || len(v) == 4):
		// The label is the first 20 bits of an entry (RFC 3032 section 2.1).
		return strconv.AppendUint(b, unsigned(v[:3])>>4, 10)
	case e == bgpCommunity && len(v) <= 4: // an AS number and a value, of 16 bits each
		n := unsigned(v)
		return appendNumbers(b, n>>16, n&0xFFFF)
	case e == bgpExtendedCommunity && len(v) == 8:
		return appendExtendedCommunity(b, v)
	case e == bgpLargeCommunity && len(v) == 12: // RFC 8092 section 5
		return appendNumbers(b, unsigned(v[:4]), unsigned(v[4:8]), unsigned(v[8:]))
	}
	return t.AppendText(b, v)
}

// appendAddr appends an address or, if there is a mask, its prefix.
func appendAddr(b []byte, addr netip.Addr, mask int) []byte {
	if mask == noMask {
		return addr.AppendTo(b)
	}
	return netip.PrefixFrom(addr, min(mask, addr.BitLen())).Masked().AppendTo(b)
}

// appendExtendedCommunity appends a route target or a route origin (RFC 4360, RFC 5668), or a color
// without flags (RFC 9012 section 4.3), in its usual notation, and any other extended community in
// hexadecimal. No two values get the same text.
func appendExtendedCommunity(b, v []byte) []byte {
	const (
		// Types.
		twoOctetAS  = 0
		ipv4Address = 1
		fourOctetAS = 2

		// Sub-types.
		routeTarget = 2
		routeOrigin = 3

		color = 0x030B_0000 // the type, the sub-type and empty flags
	)
	typ, subType := v[0], v[1]
	switch {
	case binary.BigEndian.Uint32(v) == color:
		return appendNumbers(append(b, "color:"...), unsigned(v[4:]))
	case typ <= fourOctetAS && subType == routeTarget:
		b = append(b, "rt:"...)
	case typ <= fourOctetAS && subType == routeOrigin:
		b = append(b, "soo:"...)
	default:
		return element.OctetArray.AppendText(b, v)
	}
	switch typ {
	case twoOctetAS:
		return appendNumbers(b, unsigned(v[2:4]), unsigned(v[4:]))
	case ipv4Address:
		b = element.IPv4Address.AppendText(b, v[2:6])
	default:
		as := unsigned(v[2:6])
		b = appendNumbers(b, as)
		if as <= 0xFFFF {
			b = append(b, 'L') // tells the value from a two-octet AS of the same number
		}
	}
	return appendNumbers(append(b, ':'), unsigned(v[6:]))
}

// appendNumbers appends decimal numbers, separated by colons.
func appendNumbers(b []byte, numbers ...uint64) []byte {
	for i, n := range numbers {
		if i > 0 {
			b = append(b, ':')
		}
		b = strconv.AppendUint(b, n, 10)
	}
	return b
}

// unsigned decodes a big-endian integer of up to 8 octets.
func unsigned(v []byte) (n uint64) {
	for _, octet := range v {
		n = n<<8 | uint64(octet)
	}
	return n
}
