package normalize

import "github.com/ioam-gateway/ioam-gateway/southbound/ipfix"

// Record decodes the current record of records. If the dialect spreads one packet over a whole
// data set, Record also consumes the records that follow, and counts them in Result.Records.
func (n *Normalizer) Record(p *Plan, records *ipfix.Records) *Result {
	r := n.reset(p.dialect)
	if p.fastPath != nil {
		if ok := p.fastPath.read(&r.Observation, records.Raw()); ok {
			return r
		}
	}
	f := fieldReader{records: records, template: p.template, errs: &r.Errors}
	if p.nodes != nil {
		n.readNodeRecords(p.nodes, &f)
	} else {
		n.readRecord(p, &f)
	}
	if len(r.Postcards) > 0 {
		r.creditFirstPostcard()
	}
	return r
}

// readRecord is the general decoder. It reads the common fields, and then runs the extra readers.
func (n *Normalizer) readRecord(p *Plan, f *fieldReader) {
	r := &n.result
	r.Source = f.addr(p.addresses.source, p.addresses.length)
	r.Destination = f.addr(p.addresses.destination, p.addresses.length)
	// A template with both IP versions either describes a tunnel, outer header first, or serves
	// both versions and zeroes the addresses that are not in use.
	if other := p.otherAddresses; other != nil && !isSpecified(r.Source) && !isSpecified(r.Destination) {
		r.Source = f.addr(other.source, other.length)
		r.Destination = f.addr(other.destination, other.length)
	}
	r.Ingress = unsignedAs[uint32](f, p.ingress)
	r.Egress = unsignedAs[uint32](f, p.egress)
	r.Packets = f.unsigned64(p.packets)
	r.Octets = f.unsigned64(p.octets)
	r.HopLimit = unsignedAs[uint8](f, p.hopLimit)
	f.readDelay(&p.delay, r.Packets, &r.Delay)

	if p.destination != nil {
		if destination := f.finalDestination(p.destination); isSpecified(destination) {
			r.Destination = destination
		}
	}
	if p.section != nil {
		n.readSection(p.section, f)
	}
	if p.ostFlow != nil {
		n.readOSTFlow(p.ostFlow, f)
	}
}
