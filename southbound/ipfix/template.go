package ipfix

import (
	"encoding/binary"
	"fmt"
	"iter"
	"slices"
)

// VariableLength is the length of a field whose records each give their own
// (RFC 7011 section 7).
const VariableLength = 0xFFFF

// Field is a field specifier (RFC 7011 section 3.2).
type Field struct {
	Element Element
	Length  uint16
}

// Template is a template or an options template, compiled into offsets. It is
// immutable, so goroutines can share it.
type Template struct {
	id         uint16
	scopeCount int
	fields     []Field

	places []place // one for each field
	gaps   []int   // the fixed octets before each variable-length field
	tail   int     // the fixed octets after the last one
	minLen int     // the length of the shortest record
}

// place locates a field. Variable-length fields cut a record into runs of
// fixed fields, and within a run every offset is known in advance.
type place struct {
	run        int32 // how many variable-length fields come before
	start, end int32 // within the run
	// steady says that the field has the same place and length in every record.
	steady bool
	// mask, unless it is 0, picks a steady integer out of the 8 octets that end with it.
	mask uint64
}

// NewTemplate compiles a template, and keeps fields.
func NewTemplate(id uint16, fields ...Field) (*Template, error) {
	return compile(id, 0, fields)
}

// NewOptionsTemplate compiles an options template whose first fields, scopes
// of them, are its scope. It keeps fields.
func NewOptionsTemplate(id uint16, scopes int, fields ...Field) (*Template, error) {
	if scopes < 1 || scopes > len(fields) {
		return nil, fmt.Errorf("%w %d: %d of its %d fields are scope", ErrTemplate, id, scopes, len(fields))
	}
	return compile(id, scopes, fields)
}

func compile(id uint16, scopes int, fields []Field) (*Template, error) {
	if id < MinDataSetID {
		return nil, fmt.Errorf("%w %d: IDs below %d are reserved", ErrTemplate, id, MinDataSetID)
	}
	t := &Template{id: id, scopeCount: scopes, fields: fields, places: make([]place, len(fields))}
	for i, f := range fields {
		t.places[i] = place{
			run: int32(len(t.gaps)), start: int32(t.tail), end: int32(t.tail) + int32(f.Length),
			steady: len(t.gaps) == 0 && f.Length != VariableLength,
		}
		if p := &t.places[i]; p.steady && f.Length <= 8 && p.end >= 8 {
			p.mask = 1<<(8*f.Length) - 1
		}
		if f.Length == VariableLength {
			t.gaps = append(t.gaps, t.tail)
			t.tail = 0
			t.minLen++
		} else {
			t.tail += int(f.Length)
			t.minLen += int(f.Length)
		}
	}
	if t.minLen == 0 || t.minLen > MaxMessageLen-headerLen-setHeaderLen {
		return nil, fmt.Errorf("%w %d: its records would be %d octets long", ErrTemplate, id, t.minLen)
	}
	return t, nil
}

// ID returns the Template ID.
func (t *Template) ID() uint16 { return t.id }

// ScopeCount returns how many of the leading fields are scope fields. It is 0 unless
// t is an options template.
func (t *Template) ScopeCount() int { return t.scopeCount }

// Fields returns the fields in wire order, repeats included. A withdrawal has none.
// The caller must not modify the slice.
func (t *Template) Fields() []Field { return t.fields }

// IsOptions reports whether t is an options template.
func (t *Template) IsOptions() bool { return t.scopeCount > 0 }

// IsWithdrawal reports whether t withdraws its ID (RFC 7011 section 8.1). The
// ID of the set itself stands for all templates of that kind.
func (t *Template) IsWithdrawal() bool { return len(t.fields) == 0 }

// Equal reports whether two templates have the same ID and layout.
func (t *Template) Equal(u *Template) bool {
	return t.id == u.id && t.scopeCount == u.scopeCount && slices.Equal(t.fields, u.fields)
}

// Index returns the position of the first field that holds e, or -1. A field
// of length 0 holds nothing.
func (t *Template) Index(e Element) int {
	return slices.IndexFunc(t.fields, func(f Field) bool { return f.Element == e && f.Length > 0 })
}

// Templates yields the records of a template set or an options template set.
// A record that is refused yields an error, and the sequence goes on if the
// next record can still be found.
func (s Set) Templates() iter.Seq2[*Template, error] {
	return func(yield func(*Template, error) bool) {
		// Padding is zeros, or too short for a record (RFC 7011 section 3.3.1).
		end := len(s.Body)
		for end > 0 && s.Body[end-1] == 0 {
			end--
		}
		zeros := len(s.Body) - end
		cut := cutTemplate
		if s.netFlow {
			cut = cutNetFlowTemplate
		}
		for b := s.Body; len(b) >= 4 && len(b) > zeros; {
			t, rest, err := cut(s.ID, b)
			if !yield(t, err) {
				return
			}
			b = rest
		}
	}
}

// cutTemplate reads one record (RFC 7011 sections 3.4.1 and 3.4.2) from at
// least 4 octets. It returns no rest if the record has no end.
func cutTemplate(setID uint16, b []byte) (t *Template, rest []byte, err error) {
	id, count := binary.BigEndian.Uint16(b), int(binary.BigEndian.Uint16(b[2:]))
	b = b[4:]
	if count == 0 && (id >= MinDataSetID || id == setID) {
		return &Template{id: id}, b, nil
	}
	scopes := 0
	if setID == OptionsTemplateSetID && count > 0 && len(b) >= 2 {
		scopes, b = int(binary.BigEndian.Uint16(b)), b[2:]
	}
	fields, rest, ok := cutFields(b, count)
	switch {
	case !ok:
		err = fmt.Errorf("%w: the %d fields of template %d run past its set", ErrLength, count, id)
	case setID == OptionsTemplateSetID:
		t, err = NewOptionsTemplate(id, scopes, fields...)
	default:
		t, err = NewTemplate(id, fields...)
	}
	return t, rest, err
}

func cutFields(b []byte, count int) (fields []Field, rest []byte, ok bool) {
	fields = make([]Field, 0, min(count, len(b)/4))
	for range count {
		var f Field
		if f, b, ok = cutField(b); !ok {
			return nil, nil, false
		}
		fields = append(fields, f)
	}
	return fields, b, true
}

func cutField(b []byte) (f Field, rest []byte, ok bool) {
	if len(b) < 4 {
		return Field{}, nil, false
	}
	id, length := binary.BigEndian.Uint16(b), binary.BigEndian.Uint16(b[2:])
	b = b[4:]
	var enterprise uint32
	if id&enterpriseBit != 0 {
		if len(b) < 4 {
			return Field{}, nil, false
		}
		enterprise, b = binary.BigEndian.Uint32(b), b[4:]
	}
	return Field{Element: EnterpriseElement(enterprise, id), Length: length}, b, true
}
