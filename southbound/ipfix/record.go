package ipfix

import (
	"encoding/binary"
	"fmt"
	"net/netip"
)

// A variable-length value starts with its length in one octet, or with longLengthMarker
// and its length in two more (RFC 7011 section 7).
const (
	longLengthMarker = 255
	shortPrefixLen   = 1
	longPrefixLen    = 3
)

// Records is a cursor over the records of a data set. The zero value has no records.
// Reuse a cursor with [Records.Reset] to avoid allocation.
//
// Bytes, Unsigned and Addr read a field of the current record. Call them only after
// Next has returned true, and with a valid position in the template's Fields: like
// indexing a slice, they may panic otherwise. Note that [Template.Index] can return -1.
type Records struct {
	template *Template
	record   []byte // the current record
	rest     []byte // what follows the current record
	values   []span // the current record's variable-length values
	err      error
}

// A span is the range of offsets that a value occupies.
type span struct{ start, end int }

// Reset puts the cursor before the first record in body, the Body of a data set with
// template t. A withdrawal describes no records.
func (r *Records) Reset(t *Template, body []byte) {
	*r = Records{template: t, rest: body, values: r.values[:0]}
}

// Next moves to the next record, and reports whether there is one. When it returns
// false, check [Records.Err].
func (r *Records) Next() bool {
	t := r.template
	if t == nil || t.IsWithdrawal() {
		return false
	}
	b := r.rest
	// What is too short for a record is padding. Exporters do not all zero it.
	if len(b) < t.minLen {
		return false
	}
	r.values = r.values[:0]
	end := 0
	for _, runLen := range t.runLens {
		value, ok := variableSpan(b, end+runLen)
		if !ok {
			r.failOverrun()
			return false
		}
		r.values = append(r.values, value)
		end = value.end
	}
	end += t.lastRunLen
	if end > len(b) {
		r.failOverrun()
		return false
	}
	r.record = b[:end]
	r.rest = b[end:]
	return true
}

// failOverrun stops the cursor at a record that is longer than the rest of its set.
func (r *Records) failOverrun() {
	r.err = fmt.Errorf("%w: a record of template %d runs past its set", ErrLength, r.template.id)
	r.rest = nil
}

// variableSpan decodes the length prefix at an offset in b, and reports whether b holds
// the whole prefix. The value's span may end outside b.
func variableSpan(b []byte, offset int) (span, bool) {
	switch {
	case offset < len(b) && b[offset] < longLengthMarker:
		return span{offset + shortPrefixLen, offset + shortPrefixLen + int(b[offset])}, true
	case offset+longPrefixLen <= len(b):
		return span{offset + longPrefixLen, offset + longPrefixLen + int(binary.BigEndian.Uint16(b[offset+1:]))}, true
	}
	return span{}, false
}

// Err returns the error that stopped Next before the end of the set, or nil.
func (r *Records) Err() error { return r.err }

// Remaining returns how many octets follow the current record. Once Next has returned
// false without an error, they are the set's padding. A list must have none.
func (r *Records) Remaining() int { return len(r.rest) }

// Raw returns all octets of the current record.
func (r *Records) Raw() []byte { return r.record }

// Bytes returns the value of field i, without any length prefix.
func (r *Records) Bytes(i int) []byte {
	offset := &r.template.offsets[i]
	if offset.static {
		return r.record[offset.start:offset.end]
	}
	if r.template.fields[i].Length == VariableLength {
		value := r.values[offset.run]
		return r.record[value.start:value.end]
	}
	// The field's run starts where the previous variable-length value ends.
	return r.record[r.values[offset.run-1].end:][offset.start:offset.end]
}

// Unsigned returns field i as an integer, and reports whether the field has 1 to 8
// octets. Exporters may send fewer than an element's type has (RFC 7011 section 6.2).
func (r *Records) Unsigned(i int) (v uint64, ok bool) {
	if offset := &r.template.offsets[i]; offset.mask != 0 {
		return binary.BigEndian.Uint64(r.record[offset.end-uint64Len:offset.end]) & offset.mask, true
	}
	b := r.Bytes(i)
	if len(b) == 0 || len(b) > uint64Len {
		return 0, false
	}
	for _, octet := range b {
		v = v<<8 | uint64(octet)
	}
	return v, true
}

// Addr returns field i as an IP address, or the zero Addr unless the field has 4 or 16
// octets.
func (r *Records) Addr(i int) netip.Addr {
	addr, _ := netip.AddrFromSlice(r.Bytes(i))
	return addr
}
