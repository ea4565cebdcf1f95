package ipfix

import (
	"fmt"
	"slices"
)

// VariableLength is the Length of a field whose values each carry their own length
// (RFC 7011 section 7).
const VariableLength = 0xFFFF

// maxRecordLen is the length of the longest record that fits in a message.
const maxRecordLen = MaxMessageLen - headerLen - setHeaderLen

// uint64Len is the length of the widest integer, in octets.
const uint64Len = 8

// Field is a field specifier (RFC 7011 section 3.2).
type Field struct {
	Element Element
	Length  uint16 // in octets, or VariableLength
}

// Template is a template or an options template, compiled into field offsets. It is
// immutable, so goroutines can share it.
type Template struct {
	id         uint16
	scopeCount int
	fields     []Field

	// Variable-length fields divide a record into runs of fixed-length fields. Within a
	// run, every offset is known in advance.
	offsets    []fieldOffset // one for each field
	runLens    []int         // the length of the run before each variable-length field
	lastRunLen int           // the length of the run that ends the record
	minLen     int           // the length of the shortest record
}

// fieldOffset locates a field in a record.
type fieldOffset struct {
	run        int32 // how many variable-length fields come before
	start, end int32 // within the run
	// static is true if the field has the same offset and length in every record.
	static bool
	// mask, unless it is 0, extracts a static integer from the 8 octets that end at end.
	mask uint64
}

// NewTemplate compiles a template. It keeps fields, which the caller must not modify
// afterwards. It returns an error if id is below [MinDataSetID], or if the records
// would be empty or too long for a message.
func NewTemplate(id uint16, fields ...Field) (*Template, error) {
	return compile(id, 0, fields)
}

// NewOptionsTemplate is like [NewTemplate], but compiles an options template whose
// first scopeCount fields are its scope. There must be at least one scope field.
func NewOptionsTemplate(id uint16, scopeCount int, fields ...Field) (*Template, error) {
	if scopeCount < 1 || scopeCount > len(fields) {
		return nil, fmt.Errorf("%w %d: %d of its %d fields are scope", ErrTemplate, id, scopeCount, len(fields))
	}
	return compile(id, scopeCount, fields)
}

// compile validates a template and computes the offsets of its fields.
func compile(id uint16, scopeCount int, fields []Field) (*Template, error) {
	if id < MinDataSetID {
		return nil, fmt.Errorf("%w %d: IDs below %d are reserved", ErrTemplate, id, MinDataSetID)
	}
	t := &Template{id: id, scopeCount: scopeCount, fields: fields, offsets: make([]fieldOffset, len(fields))}
	runLen := 0
	for i, f := range fields {
		offset := fieldOffset{
			run:    int32(len(t.runLens)),
			start:  int32(runLen),
			end:    int32(runLen) + int32(f.Length),
			static: len(t.runLens) == 0 && f.Length != VariableLength,
		}
		if offset.static && f.Length <= uint64Len && offset.end >= uint64Len {
			offset.mask = 1<<(8*f.Length) - 1
		}
		t.offsets[i] = offset

		if f.Length == VariableLength {
			t.runLens = append(t.runLens, runLen)
			runLen = 0
			t.minLen++ // the length prefix of an empty value
		} else {
			runLen += int(f.Length)
			t.minLen += int(f.Length)
		}
	}
	t.lastRunLen = runLen
	if t.minLen == 0 || t.minLen > maxRecordLen {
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

// IsOptions reports whether t is an options template. It is false for a withdrawal.
func (t *Template) IsOptions() bool { return t.scopeCount > 0 }

// IsWithdrawal reports whether t withdraws the template with its ID (RFC 7011 section
// 8.1). The IDs [TemplateSetID] and [OptionsTemplateSetID] withdraw all templates of
// that kind.
func (t *Template) IsWithdrawal() bool { return len(t.fields) == 0 }

// Equal reports whether two templates have the same ID, scope and fields.
func (t *Template) Equal(other *Template) bool {
	return t.id == other.id && t.scopeCount == other.scopeCount && slices.Equal(t.fields, other.fields)
}

// Index returns the position in Fields of the first field with element e, or -1. It
// skips fields of length 0, which have no value.
func (t *Template) Index(e Element) int {
	return slices.IndexFunc(t.fields, func(f Field) bool { return f.Element == e && f.Length > 0 })
}
