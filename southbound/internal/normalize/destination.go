package normalize

import (
	"net/netip"

	"github.com/ioam-gateway/ioam-gateway/internal/packet"
	"github.com/ioam-gateway/ioam-gateway/southbound/ipfix"
)

// A destinationPlan locates the fields that replace a record's destination address. SRv6 rewrites
// that address at each segment, so it does not identify a flow.
type destinationPlan struct {
	segmentLists []int // field indexes, in order of preference
	configured   int   // the index of the configured destination element
}

// planDestination returns nil if t has neither a segment list nor the configured element.
func planDestination(t *ipfix.Template, d *dialect, configured ipfix.Element) *destinationPlan {
	p := &destinationPlan{configured: firstIndex(t, configured)}
	lists := []ipfix.Element{
		d.segmentList, ipfix.SRHSegmentIPv6BasicList, ipfix.SRHSegmentIPv6ListSection, ipfix.SRHIPv6Section,
	}
	for _, list := range lists {
		if i := firstIndex(t, list); i != absent {
			p.segmentLists = append(p.segmentLists, i)
		}
	}
	if p.segmentLists == nil && p.configured == absent {
		return nil
	}
	return p
}

// finalDestination returns the record's final SRv6 segment, or else the value of the configured
// element, or else the zero Addr.
func (f *fieldReader) finalDestination(p *destinationPlan) netip.Addr {
	for _, list := range p.segmentLists {
		if final := f.finalSegment(list); isSpecified(final) {
			return final
		}
	}
	if p.configured == absent {
		return netip.Addr{}
	}
	addr := f.records.Addr(p.configured)
	if !addr.IsValid() {
		f.reject(p.configured)
	}
	return addr
}

// finalSegment reads field i as a segment list, and returns the final segment, which the list
// holds first (RFC 9487 section 5.1).
func (f *fieldReader) finalSegment(i int) netip.Addr {
	b := f.records.Bytes(i)
	switch f.template.Fields()[i].Element {
	case ipfix.SRHIPv6Section:
		return packet.FinalSegment(b)
	case ipfix.SRHSegmentIPv6BasicList:
		list, err := ipfix.ParseBasicList(b)
		if err != nil || list.Field.Length != ipv6Len {
			f.reject(i)
			return netip.Addr{}
		}
		b = list.Content
	}
	if len(b) < ipv6Len {
		if len(b) > 0 { // an empty list is not an error
			f.reject(i)
		}
		return netip.Addr{}
	}
	return netip.AddrFrom16([ipv6Len]byte(b))
}
