package normalize

import (
	"encoding/binary"
	"net/netip"
	"time"

	"github.com/ioam-gateway/ioam-gateway/model"
	"github.com/ioam-gateway/ioam-gateway/southbound/ipfix"
)

// wordLen is the number of octets that the fast path loads to read an integer of any length.
const wordLen = 8

// A fastPath decodes the most common records directly from fixed offsets. It serves templates of
// fixed length whose fields cannot hold a bad value, except for a delay that is too great.
// TestFastPathMatchesGeneralDecoder checks that it gives the same results as readRecord.
type fastPath struct {
	source, destination int // offsets in the record
	addressLen          int // ipv4Len or ipv6Len

	ingress, egress, packets, octets, hopLimit fixedInteger
	mean, min, max, sum                        fixedDelay
}

// A fixedInteger extracts an integer field from the word at a fixed offset in a record.
type fixedInteger struct {
	offset int
	shift  uint8
	mask   uint64 // 0 if the template lacks the field
}

// A fixedDelay is a fixedInteger that holds an unsigned delay.
type fixedDelay struct {
	fixedInteger
	unit  time.Duration
	limit uint64 // as in delayField
}

// planFastPath returns the fast path for p's records, or nil if they need the general decoder.
func planFastPath(p *Plan) *fastPath {
	if !p.dialect.allowsFastPath(p.template) || !p.hasOnlyCommonFields() || !p.hasSafeEncodings() {
		return nil
	}
	offsets, ok := fieldOffsets(p.template)
	if !ok {
		return nil
	}
	return &fastPath{
		source:      offsets[p.addresses.source],
		destination: offsets[p.addresses.destination],
		addressLen:  p.addresses.length,
		ingress:     newFixedInteger(offsets, p.ingress),
		egress:      newFixedInteger(offsets, p.egress),
		packets:     newFixedInteger(offsets, p.packets),
		octets:      newFixedInteger(offsets, p.octets),
		hopLimit:    newFixedInteger(offsets, p.hopLimit),
		mean:        newFixedDelay(offsets, p.delay.mean),
		min:         newFixedDelay(offsets, p.delay.min),
		max:         newFixedDelay(offsets, p.delay.max),
		sum:         newFixedDelay(offsets, p.delay.sum),
	}
}

// hasOnlyCommonFields reports whether the fast path reads everything that p locates. It lists what
// the fast path supports, and requires the rest of p to be zero. A reader that is added to Plan
// therefore turns the fast path off, rather than being skipped by it.
func (p *Plan) hasOnlyCommonFields() bool {
	return *p == Plan{
		template:  p.template,
		dialect:   p.dialect,
		addresses: p.addresses,
		hopLimit:  p.hopLimit,
		ingress:   p.ingress,
		egress:    p.egress,
		packets:   p.packets,
		octets:    p.octets,
		delay:     p.delay,
	}
}

// hasSafeEncodings reports whether the common fields can be read without checks: both addresses
// are present with the right length, no integer is longer than its type, and no delay is signed.
func (p *Plan) hasSafeEncodings() bool {
	const uint8Len, uint32Len, uint64Len = 1, 4, 8
	fields := p.template.Fields()
	isAddress := func(i int) bool { return i != absent && int(fields[i].Length) == p.addresses.length }
	fits := func(i int, maxLen uint16) bool { return i == absent || fields[i].Length <= maxLen }
	isUnsigned := func(d delayField) bool { return !d.signed && fits(d.index, uint64Len) }

	return isAddress(p.addresses.source) && isAddress(p.addresses.destination) &&
		fits(p.hopLimit, uint8Len) &&
		fits(p.ingress, uint32Len) && fits(p.egress, uint32Len) &&
		fits(p.packets, uint64Len) && fits(p.octets, uint64Len) &&
		isUnsigned(p.delay.mean) && isUnsigned(p.delay.min) && isUnsigned(p.delay.max) && isUnsigned(p.delay.sum)
}

// fieldOffsets returns the offset of each field of t, followed by the record's length. It fails if
// a field has variable length.
func fieldOffsets(t *ipfix.Template) (offsets []int, ok bool) {
	offsets = make([]int, len(t.Fields())+1)
	for i, f := range t.Fields() {
		if f.Length == ipfix.VariableLength {
			return nil, false
		}
		offsets[i+1] = offsets[i] + int(f.Length)
	}
	return offsets, true
}

// newFixedInteger returns the extractor for field i, given the result of fieldOffsets.
func newFixedInteger(offsets []int, i int) fixedInteger {
	if i == absent {
		return fixedInteger{}
	}
	start, end := offsets[i], offsets[i+1]
	// The word must not reach past the record, whose two addresses make it at least a word long.
	recordLen := offsets[len(offsets)-1]
	offset := min(start, recordLen-wordLen)
	return fixedInteger{
		offset: offset,
		shift:  uint8(8 * (offset + wordLen - end)),
		mask:   1<<(8*(end-start)) - 1,
	}
}

func newFixedDelay(offsets []int, d delayField) fixedDelay {
	return fixedDelay{fixedInteger: newFixedInteger(offsets, d.index), unit: d.unit, limit: uint64(d.limit)}
}

// read returns the field's value, and whether the template has the field.
func (f *fixedInteger) read(record []byte) (v uint64, present bool) {
	if f.mask == 0 {
		return 0, false
	}
	// Masking the shift count spares the compiler's check for a count of 64 or more.
	return binary.BigEndian.Uint64(record[f.offset:f.offset+wordLen]) >> (f.shift & 63) & f.mask, true
}

// readInto stores the field's value in d, and reports whether the value fits in a Duration.
func (f *fixedDelay) readInto(d *model.Optional[time.Duration], record []byte) (ok bool) {
	v, present := f.read(record)
	d.Value = time.Duration(v) * f.unit
	d.Valid = present
	return v <= f.limit
}

// read decodes record into o. It returns false if a delay is too great: the general decoder must
// then read the record again, to report the error.
func (p *fastPath) read(o *model.Observation, record []byte) (ok bool) {
	source, destination := record[p.source:], record[p.destination:]
	if p.addressLen == ipv6Len {
		o.Source = netip.AddrFrom16([ipv6Len]byte(source))
		o.Destination = netip.AddrFrom16([ipv6Len]byte(destination))
	} else {
		o.Source = netip.AddrFrom4([ipv4Len]byte(source))
		o.Destination = netip.AddrFrom4([ipv4Len]byte(destination))
	}
	v, present := p.ingress.read(record)
	o.Ingress.Value = uint32(v)
	o.Ingress.Valid = present
	v, present = p.egress.read(record)
	o.Egress.Value = uint32(v)
	o.Egress.Valid = present
	v, present = p.hopLimit.read(record)
	o.HopLimit.Value = uint8(v)
	o.HopLimit.Valid = present
	o.Packets.Value, o.Packets.Valid = p.packets.read(record)
	o.Octets.Value, o.Octets.Valid = p.octets.read(record)
	return p.mean.readInto(&o.Delay.Mean, record) &&
		p.min.readInto(&o.Delay.Min, record) &&
		p.max.readInto(&o.Delay.Max, record) &&
		p.sum.readInto(&o.Delay.Sum, record)
}
