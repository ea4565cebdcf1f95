package ipfix

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"iter"
)

// Lengths of the parts of a template record (RFC 7011 sections 3.2 and 3.4), in octets.
const (
	templateHeaderLen   = 4 // Template ID and Field Count
	scopeCountLen       = 2 // follows the header of an options template
	fieldSpecifierLen   = 4 // without an enterprise number
	enterpriseNumberLen = 4
)

// Templates yields the templates and withdrawals of a set for which [Set.HasTemplates]
// is true. An invalid record yields an error, and the sequence continues if the next
// record can still be found.
//
// The scope field types of NetFlow v9 are translated into the equivalent elements.
func (s Set) Templates() iter.Seq2[*Template, error] {
	return func(yield func(*Template, error) bool) {
		cut := cutTemplate
		if s.netFlow {
			cut = cutNetFlowTemplate
		}
		// Padding is zeros, or too short for a record (RFC 7011 section 3.3.1).
		trailingZeros := len(s.Body) - len(bytes.TrimRight(s.Body, "\x00"))
		for b := s.Body; len(b) >= templateHeaderLen && len(b) > trailingZeros; {
			t, rest, err := cut(s.ID, b)
			if !yield(t, err) {
				return
			}
			b = rest
		}
	}
}

// cutTemplate decodes one template record (RFC 7011 sections 3.4.1 and 3.4.2) from at
// least templateHeaderLen octets. It returns no rest if the record's end is unknown.
func cutTemplate(setID uint16, b []byte) (t *Template, rest []byte, err error) {
	id := binary.BigEndian.Uint16(b)
	fieldCount := int(binary.BigEndian.Uint16(b[2:]))
	b = b[templateHeaderLen:]
	if fieldCount == 0 && (id >= MinDataSetID || id == setID) {
		return &Template{id: id}, b, nil // a withdrawal
	}
	scopeCount := 0
	if setID == OptionsTemplateSetID && fieldCount > 0 && len(b) >= scopeCountLen {
		scopeCount = int(binary.BigEndian.Uint16(b))
		b = b[scopeCountLen:]
	}
	fields, rest, ok := cutFields(b, fieldCount)
	switch {
	case !ok:
		err = fmt.Errorf("%w: the %d fields of template %d run past its set", ErrLength, fieldCount, id)
	case setID == OptionsTemplateSetID:
		t, err = NewOptionsTemplate(id, scopeCount, fields...)
	default:
		t, err = NewTemplate(id, fields...)
	}
	return t, rest, err
}

// cutFields decodes count field specifiers, and reports whether b holds them all.
func cutFields(b []byte, count int) (fields []Field, rest []byte, ok bool) {
	// The count is untrusted, so allocate no more than b can hold.
	fields = make([]Field, 0, min(count, len(b)/fieldSpecifierLen))
	for range count {
		field, after, ok := cutField(b)
		if !ok {
			return nil, nil, false
		}
		fields = append(fields, field)
		b = after
	}
	return fields, b, true
}

// cutField decodes one field specifier, and reports whether b holds all of it.
func cutField(b []byte) (f Field, rest []byte, ok bool) {
	if len(b) < fieldSpecifierLen {
		return Field{}, nil, false
	}
	id := binary.BigEndian.Uint16(b)
	length := binary.BigEndian.Uint16(b[2:])
	b = b[fieldSpecifierLen:]
	var enterprise uint32
	if id&enterpriseBit != 0 {
		if len(b) < enterpriseNumberLen {
			return Field{}, nil, false
		}
		enterprise = binary.BigEndian.Uint32(b)
		b = b[enterpriseNumberLen:]
	}
	return Field{Element: EnterpriseElement(enterprise, id), Length: length}, b, true
}
