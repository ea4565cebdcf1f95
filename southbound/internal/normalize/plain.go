package normalize

import (
	"encoding/binary"
	"net/netip"
	"slices"
	"time"

	"github.com/ioam-gateway/ioam-gateway/model"
	"github.com/ioam-gateway/ioam-gateway/southbound/ipfix"
)

// A plainPlan reads the commonest records straight from their offsets: those of a fixed
// length whose fields cannot be at fault, but for too great a delay. A test holds it to
// readRecord.
type plainPlan struct {
	source, destination, addressLength         int // offsets, and 4 or 16
	ingress, egress, packets, octets, hopLimit column
	mean, min, max, sum                        delayColumn
}

// A column picks an integer out of the 8 octets at an offset. Its mask is 0 if the
// template lacks the field.
type column struct {
	offset int
	shift  uint8
	mask   uint64
}

type delayColumn struct {
	column
	unit  time.Duration
	limit uint64
}

// planPlain returns nil unless p's records are plain.
func planPlain(p *Plan) *plainPlan {
	fields, pair := p.template.Fields(), p.addresses[0]
	if p.section != nil || p.ostFlow != nil || p.nodes != nil || p.segmentLists != nil || p.destination != absent ||
		len(p.addresses) > 1 || pair.source == absent || pair.destination == absent ||
		int(fields[pair.source].Length) != pair.length || int(fields[pair.destination].Length) != pair.length ||
		slices.ContainsFunc(fields, func(f ipfix.Field) bool { return f.Length == ipfix.VariableLength }) {
		return nil
	}
	offsets := make([]int, len(fields)+1) // the last is the record's length
	for i, f := range fields {
		offsets[i+1] = offsets[i] + int(f.Length)
	}
	plain := true
	integer := func(i int, longest uint16) column {
		if i == absent {
			return column{}
		}
		plain = plain && fields[i].Length <= longest
		offset := min(offsets[i], offsets[len(fields)]-8) // two addresses make it at least 8
		return column{offset, uint8(8 * (offset + 8 - offsets[i+1])), 1<<(8*int(fields[i].Length)) - 1}
	}
	delay := func(d delayField) delayColumn {
		plain = plain && !d.signed
		return delayColumn{integer(d.index, 8), d.unit, uint64(d.limit)}
	}
	columns := &plainPlan{
		source: offsets[pair.source], destination: offsets[pair.destination], addressLength: pair.length,
		ingress: integer(p.ingress, 4), egress: integer(p.egress, 4), hopLimit: integer(p.hopLimit, 1),
		packets: integer(p.packets, 8), octets: integer(p.octets, 8),
		mean: delay(p.delay.mean), min: delay(p.delay.min), max: delay(p.delay.max), sum: delay(p.delay.sum),
	}
	if !plain {
		return nil
	}
	return columns
}

func (c *column) read(record []byte) (v uint64, present bool) {
	if c.mask == 0 {
		return 0, false
	}
	return binary.BigEndian.Uint64(record[c.offset:c.offset+8]) >> (c.shift & 63) & c.mask, true
}

func (c *delayColumn) readInto(d *model.Optional[time.Duration], record []byte) (ok bool) {
	v, present := c.read(record)
	d.Value, d.Valid = time.Duration(v)*c.unit, present
	return v <= c.limit
}

// read fills o, and reports whether the record was without fault.
func (p *plainPlan) read(o *model.Observation, record []byte) bool {
	if source, destination := record[p.source:], record[p.destination:]; p.addressLength == 16 {
		o.Source, o.Destination = netip.AddrFrom16([16]byte(source)), netip.AddrFrom16([16]byte(destination))
	} else {
		o.Source, o.Destination = netip.AddrFrom4([4]byte(source)), netip.AddrFrom4([4]byte(destination))
	}
	v, present := p.ingress.read(record)
	o.Ingress.Value, o.Ingress.Valid = uint32(v), present
	v, present = p.egress.read(record)
	o.Egress.Value, o.Egress.Valid = uint32(v), present
	v, present = p.hopLimit.read(record)
	o.HopLimit.Value, o.HopLimit.Valid = uint8(v), present
	o.Packets.Value, o.Packets.Valid = p.packets.read(record)
	o.Octets.Value, o.Octets.Valid = p.octets.read(record)
	d := &o.Delay
	return p.mean.readInto(&d.Mean, record) && p.min.readInto(&d.Min, record) && p.max.readInto(&d.Max, record) && p.sum.readInto(&d.Sum, record)
}
