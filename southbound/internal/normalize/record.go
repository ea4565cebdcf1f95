package normalize

import (
	"math"
	"net/netip"
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/packet"
	"github.com/ioam-gateway/ioam-gateway/model"
	"github.com/ioam-gateway/ioam-gateway/southbound/ioam"
	"github.com/ioam-gateway/ioam-gateway/southbound/ipfix"
)

// Record returns what the current record of records says. In a dialect that
// spreads a packet over a whole set, it reads the records that follow too.
func (n *Normalizer) Record(p *Plan, records *ipfix.Records) *Result {
	r := n.begin(p.dialect)
	if p.plain != nil && p.plain.read(&r.Observation, records.Record()) {
		return r
	}
	f := fields{records: records, template: p.template, faults: &r.Faults}
	if p.nodes != nil {
		n.readNodeRecords(p.nodes, &f)
	} else {
		n.readRecord(p, &f)
	}
	if len(r.Postcards) > 0 {
		r.countOnce()
	}
	return r
}

func (n *Normalizer) readRecord(p *Plan, f *fields) {
	r := &n.result
	// A template with both IP versions either describes a tunnel, outer header
	// first, or serves both versions and zeroes the one that is not in use.
	for _, pair := range p.addresses {
		r.Source, r.Destination = f.addr(pair.source, pair.length), f.addr(pair.destination, pair.length)
		if specified(r.Source) || specified(r.Destination) {
			break
		}
	}
	r.Ingress, r.Egress = narrow[uint32](f, p.ingress), narrow[uint32](f, p.egress)
	r.Packets, r.Octets = f.counter(p.packets), f.counter(p.octets)
	r.HopLimit = narrow[uint8](f, p.hopLimit)
	f.delay(&p.delay, r.Packets, &r.Delay)
	if destination := f.destination(p); specified(destination) {
		r.Destination = destination
	}
	if p.section != nil {
		n.readSection(p.section, f)
	}
	if p.ostFlow != nil {
		n.readOSTFlow(p.ostFlow, f)
	}
}

// destination returns what replaces the destination address, which SRv6 rewrites
// at each segment: the final segment, or else the configured element.
func (f *fields) destination(p *Plan) netip.Addr {
	for _, list := range p.segmentLists {
		if final := f.finalSegment(list); specified(final) {
			return final
		}
	}
	if p.destination == absent {
		return netip.Addr{}
	}
	a := f.records.Addr(p.destination)
	if !a.IsValid() {
		f.refuse(p.destination)
	}
	return a
}

// finalSegment reads a segment list, which starts with its last segment (RFC 9487
// section 5.1).
func (f *fields) finalSegment(list int) netip.Addr {
	b := f.records.Bytes(list)
	switch f.template.Fields()[list].Element {
	case ipfix.SRHIPv6Section:
		return packet.FinalSegment(b)
	case ipfix.SRHSegmentIPv6BasicList:
		l, err := ipfix.ParseBasicList(b)
		if err != nil || l.Field.Length != 16 {
			f.refuse(list)
			return netip.Addr{}
		}
		b = l.Content
	}
	if len(b) < 16 {
		if len(b) > 0 {
			f.refuse(list)
		}
		return netip.Addr{}
	}
	return netip.AddrFrom16([16]byte(b))
}

// observationTime returns when the exporter saw a record's packet, in nanoseconds
// since 1970. A time of 0 is an exporter's way to give none.
func (f *fields) observationTime(i int) model.Optional[int64] {
	v := f.counter(i).Value
	if v == 0 {
		return model.Optional[int64]{}
	}
	element := f.template.Fields()[i].Element
	if len(f.records.Bytes(i)) != 8 || element == ipfix.ObservationTimeMilliseconds && v > math.MaxInt64/uint64(time.Millisecond) {
		f.refuse(i)
		return model.Optional[int64]{}
	}
	if element == ipfix.ObservationTimeMilliseconds {
		return model.Some(int64(v) * int64(time.Millisecond))
	}
	// The finer types have NTP's format (RFC 7011 sections 6.1.9 and 6.1.10).
	fraction, precision := uint32(v), time.Nanosecond
	if element == ipfix.ObservationTimeMicroseconds {
		fraction, precision = fraction&^0x7FF, time.Microsecond // the lowest 11 bits are to be ignored
	}
	ns, _ := ioam.NTP.Nanoseconds(uint32(v>>32), fraction)
	return model.Some(int64(time.Duration(ns).Round(precision)))
}
