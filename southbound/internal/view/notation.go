package view

import (
	"encoding/binary"
	"net/netip"
	"strconv"

	"github.com/ioam-gateway/ioam-gateway/internal/element"
	"github.com/ioam-gateway/ioam-gateway/southbound/ipfix"
)

// Elements of the IANA registry. Each kind of community is followed by its lists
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

// communityOf returns the kind of community that e is or lists, or 0.
func communityOf(e ipfix.Element) ipfix.Element {
	if e < bgpCommunity || e > bgpDestinationLargeCommunityList {
		return 0
	}
	return e - (e-bgpCommunity)%3
}

// appendValue appends a value of element e as operators write it.
func appendValue(b []byte, e ipfix.Element, t element.Type, mask int, v []byte) []byte {
	switch {
	case mask != noMask && (t == element.IPv4Address || t == element.IPv6Address) && t.Fits(len(v)):
		addr, _ := netip.AddrFromSlice(v)
		return appendAddr(b, addr, mask)
	case e >= mplsTopLabelStackSection && e <= mplsLabelStackSection10 && (len(v) == 3 || len(v) == 4):
		// The label is the first 20 bits of an entry (RFC 3032 section 2.1).
		return strconv.AppendUint(b, unsigned(v[:3])>>4, 10)
	case e == bgpCommunity && len(v) <= 4:
		n := unsigned(v)
		return appendNumbers(b, n>>16, n&0xFFFF)
	case e == bgpExtendedCommunity && len(v) == 8:
		return appendExtendedCommunity(b, v)
	case e == bgpLargeCommunity && len(v) == 12: // RFC 8092 section 5
		return appendNumbers(b, unsigned(v[:4]), unsigned(v[4:8]), unsigned(v[8:]))
	}
	return t.AppendText(b, v)
}

func appendAddr(b []byte, addr netip.Addr, mask int) []byte {
	if mask == noMask {
		return addr.AppendTo(b)
	}
	return netip.PrefixFrom(addr, min(mask, addr.BitLen())).Masked().AppendTo(b)
}

// appendExtendedCommunity knows route targets and origins (RFC 4360, RFC 5668) and
// colors without flags (RFC 9012 section 4.3). No two values get the same text.
func appendExtendedCommunity(b, v []byte) []byte {
	const (
		twoOctetAS, ipv4Address, fourOctetAS = 0, 1, 2
		routeTarget, routeOrigin             = 2, 3
		color                                = 0x030B_0000
	)
	switch {
	case binary.BigEndian.Uint32(v) == color:
		return appendNumbers(append(b, "color:"...), unsigned(v[4:]))
	case v[0] <= fourOctetAS && v[1] == routeTarget:
		b = append(b, "rt:"...)
	case v[0] <= fourOctetAS && v[1] == routeOrigin:
		b = append(b, "soo:"...)
	default:
		return element.OctetArray.AppendText(b, v)
	}
	switch v[0] {
	case twoOctetAS:
		return appendNumbers(b, unsigned(v[2:4]), unsigned(v[4:]))
	case ipv4Address:
		b = element.IPv4Address.AppendText(b, v[2:6])
	default:
		as := unsigned(v[2:6])
		if b = appendNumbers(b, as); as <= 0xFFFF {
			b = append(b, 'L')
		}
	}
	return appendNumbers(append(b, ':'), unsigned(v[6:]))
}

func appendNumbers(b []byte, numbers ...uint64) []byte {
	for i, n := range numbers {
		if i > 0 {
			b = append(b, ':')
		}
		b = strconv.AppendUint(b, n, 10)
	}
	return b
}

func unsigned(v []byte) (n uint64) {
	for _, octet := range v {
		n = n<<8 | uint64(octet)
	}
	return n
}
