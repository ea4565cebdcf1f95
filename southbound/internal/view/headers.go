package view

import (
	"net/netip"
	"strconv"

	"github.com/ioam-gateway/ioam-gateway/internal/element"
	"github.com/ioam-gateway/ioam-gateway/internal/packet"
	"github.com/ioam-gateway/ioam-gateway/model"
	"github.com/ioam-gateway/ioam-gateway/southbound/ipfix"
)

// appendFromHeaders appends the value of d's element as the packet's headers give it, for a record
// that lacks the element. It appends nothing if the headers lack the value too.
func appendFromHeaders(b []byte, d *dimension, o *model.Observation) []byte {
	var addr netip.Addr
	t := &o.Transport
	switch d.element {
	case ipfix.SourceIPv4Address, ipfix.SourceIPv6Address:
		addr = o.Source
	case ipfix.DestinationIPv4Address, ipfix.DestinationIPv6Address:
		addr = o.Destination
	case ipfix.ProtocolIdentifier:
		if hasProtocol(t) {
			return strconv.AppendUint(b, uint64(t.Protocol), 10)
		}
	case ipfix.SourceTransportPort:
		if hasPorts(t) {
			return strconv.AppendUint(b, uint64(t.SourcePort), 10)
		}
	case ipfix.DestinationTransportPort:
		if hasPorts(t) {
			return strconv.AppendUint(b, uint64(t.DestinationPort), 10)
		}
	}
	if addr.Is4() && d.typ == element.IPv4Address || addr.Is6() && d.typ == element.IPv6Address {
		return appendAddr(b, addr, d.mask)
	}
	return b
}

// hasProtocol reports whether the transport protocol is known. It is not if the headers were cut off
// among the IPv6 extension headers that carry options or a route. Nor is it if there were no headers:
// Protocol is then 0, which is also Hop-by-Hop.
func hasProtocol(t *model.Transport) bool {
	const hopByHop, routing, destinationOptions = 0, 43, 60
	return t.Protocol != hopByHop && t.Protocol != routing && t.Protocol != destinationOptions
}

// hasPorts reports whether the ports are known. For a protocol without ports they count as known,
// and are 0, because that is what routers export.
func hasPorts(t *model.Transport) bool {
	if t.Protocol == packet.TCP || t.Protocol == packet.UDP || t.Protocol == packet.SCTP {
		return t.SourcePort != 0 || t.DestinationPort != 0
	}
	return hasProtocol(t)
}
