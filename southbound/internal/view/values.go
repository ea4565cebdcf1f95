package view

import (
	"bytes"
	"net/netip"
	"slices"
	"strconv"

	"github.com/ioam-gateway/ioam-gateway/internal/element"
	"github.com/ioam-gateway/ioam-gateway/internal/packet"
	"github.com/ioam-gateway/ioam-gateway/model"
	"github.com/ioam-gateway/ioam-gateway/southbound/internal/collector"
	"github.com/ioam-gateway/ioam-gateway/southbound/ipfix"
)

// values are the texts that one dimension has in one record, end to end.
type values struct {
	text  []byte
	spans []span
}

type span struct{ start, end int }

func (v *values) reset() { v.text, v.spans = v.text[:0], v.spans[:0] }

// add takes v.text with a value appended. An empty value is no value.
func (v *values) add(text []byte) {
	if len(text) > len(v.text) {
		v.spans = append(v.spans, span{len(v.text), len(text)})
	}
	v.text = text
}

func (v *values) at(s span) []byte { return v.text[s.start:s.end] }

// distinct drops repeated values.
func (v *values) distinct() {
	if len(v.spans) > 1 {
		slices.SortFunc(v.spans, func(a, b span) int { return bytes.Compare(v.at(a), v.at(b)) })
		v.spans = slices.CompactFunc(v.spans, func(a, b span) bool { return bytes.Equal(v.at(a), v.at(b)) })
	}
}

// readElement adds the values that a record has for an element.
func (g *Grouper) readElement(v *values, d *dimension, at place, r *collector.Record) {
	for _, i := range at.fields {
		switch value := r.Fields.Bytes(i); {
		case len(value) == 0:
		case d.typ == element.BasicList:
			g.readList(v, d, r.Template.Fields()[i].Element, value, r.Batch)
		default:
			v.add(appendValue(v.text, d.element, d.typ, d.mask, value))
		}
	}
	for _, i := range at.lists {
		if value := r.Fields.Bytes(i); len(value) > 0 {
			g.readList(v, d, r.Template.Fields()[i].Element, value, r.Batch)
		}
	}
	if len(v.spans) == 0 {
		v.add(appendFromHeaders(v.text, d, r.Observation))
	}
	v.distinct()
}

// readList adds the members of a list that is the dimension, or holds it.
func (g *Grouper) readList(v *values, d *dimension, list ipfix.Element, value []byte, export *model.Batch) {
	l, err := ipfix.ParseBasicList(value)
	if err != nil {
		export.CountError(causeBadList)
		return
	}
	member := l.Field.Element
	if community := communityOf(list); community != 0 {
		member = community
	}
	// The members of a noneOf list are what the record is not (RFC 6313 section 4.4.2).
	if l.Semantic == ipfix.NoneOf || list != d.element && member != d.element {
		return
	}
	t := g.registry.Type(member)
	for value, err := range l.Values() {
		if err != nil {
			export.CountError(causeBadList)
		} else if len(value) > 0 {
			v.add(appendValue(v.text, member, t, d.mask, value))
		}
	}
}

// appendFromHeaders appends what a packet's headers say in place of an element.
func appendFromHeaders(b []byte, d *dimension, o *model.Observation) []byte {
	var addr netip.Addr
	switch t := &o.Transport; d.element {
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

// hasProtocol is false if there were no headers, or they ended among IPv6's
// extension headers.
func hasProtocol(t *model.Transport) bool {
	const hopByHop, routing, destinationOptions = 0, 43, 60
	return t.Protocol != hopByHop && t.Protocol != routing && t.Protocol != destinationOptions
}

// hasPorts is also true for a protocol without ports, for which routers export 0.
func hasPorts(t *model.Transport) bool {
	if t.Protocol == packet.TCP || t.Protocol == packet.UDP || t.Protocol == packet.SCTP {
		return t.SourcePort != 0 || t.DestinationPort != 0
	}
	return hasProtocol(t)
}
