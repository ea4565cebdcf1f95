package ipfix

import (
	"encoding/binary"
	"fmt"
	"net/netip"
)

// longLength in a variable-length field's first octet says that the length
// follows in two more (RFC 7011 section 7).
const longLength = 255

// Records is a cursor over the records of a data set. Its zero value is ready
// for Reset, and one that is reused does not allocate.
//
// Bytes, Unsigned and Addr read the current record. They take a position in
// the template's Fields.
type Records struct {
	template *Template
	record   []byte
	rest     []byte
	values   []span // the current record's variable-length values
	err      error
}

type span struct{ start, end int }

// Reset puts the cursor before the first record in the body of a data set.
// The template must not be a withdrawal.
func (r *Records) Reset(t *Template, body []byte) {
	*r = Records{template: t, rest: body, values: r.values[:0]}
}

// Next moves to the next record, and reports whether there is one.
func (r *Records) Next() bool {
	t, b := r.template, r.rest
	// What is too short for a record is padding. Exporters do not all zero it.
	if len(b) < t.minLen {
		return false
	}
	r.values = r.values[:0]
	end := 0
	for _, gap := range t.gaps {
		value, ok := variableSpan(b, end+gap)
		if !ok {
			return r.overrun()
		}
		r.values = append(r.values, value)
		end = value.end
	}
	if end += t.tail; end > len(b) {
		return r.overrun()
	}
	r.record, r.rest = b[:end], b[end:]
	return true
}

func (r *Records) overrun() bool {
	r.err = fmt.Errorf("%w: a record of template %d runs past its set", ErrLength, r.template.id)
	r.rest = nil
	return false
}

// variableSpan reads the length prefix at b[at]. The span may end outside b.
func variableSpan(b []byte, at int) (span, bool) {
	switch {
	case at < len(b) && b[at] < longLength:
		return span{at + 1, at + 1 + int(b[at])}, true
	case at+3 <= len(b):
		return span{at + 3, at + 3 + int(binary.BigEndian.Uint16(b[at+1:]))}, true
	}
	return span{}, false
}

// Err returns what stopped Next before the end of the set, if anything did.
func (r *Records) Err() error { return r.err }

// Record returns all octets of the current record.
func (r *Records) Record() []byte { return r.record }

// Bytes returns the value of field i, without any length prefix.
func (r *Records) Bytes(i int) []byte {
	p := &r.template.places[i]
	if p.steady {
		return r.record[p.start:p.end]
	}
	if r.template.fields[i].Length == VariableLength {
		value := r.values[p.run]
		return r.record[value.start:value.end]
	}
	return r.record[r.values[p.run-1].end:][p.start:p.end]
}

// Unsigned returns field i as an integer, if it has 1 to 8 octets: exporters
// may send fewer than an element's type has (RFC 7011 section 6.2).
func (r *Records) Unsigned(i int) (v uint64, ok bool) {
	if p := &r.template.places[i]; p.mask != 0 {
		return binary.BigEndian.Uint64(r.record[p.end-8:p.end]) & p.mask, true
	}
	b := r.Bytes(i)
	if len(b) == 0 || len(b) > 8 {
		return 0, false
	}
	for _, octet := range b {
		v = v<<8 | uint64(octet)
	}
	return v, true
}

// Addr returns field i as an address, which is valid if it has 4 or 16 octets.
func (r *Records) Addr(i int) netip.Addr {
	addr, _ := netip.AddrFromSlice(r.Bytes(i))
	return addr
}
