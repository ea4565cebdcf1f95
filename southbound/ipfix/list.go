package ipfix

import (
	"encoding/binary"
	"fmt"
	"iter"
	"strconv"
)

// A Semantic says how the members of a list relate to their record (RFC 6313
// section 4.4).
type Semantic uint8

// The semantics of IANA's registry.
const (
	NoneOf Semantic = iota
	ExactlyOneOf
	OneOrMoreOf
	AllOf
	Ordered
	UndefinedSemantic Semantic = 0xFF
)

// String returns IANA's name, or else the number.
func (s Semantic) String() string {
	switch {
	case s <= Ordered:
		return [...]string{"noneOf", "exactlyOneOf", "oneOrMoreOf", "allOf", "ordered"}[s]
	case s == UndefinedSemantic:
		return "undefined"
	}
	return strconv.Itoa(int(s))
}

// BasicList is the value of a field of type basicList (RFC 6313 section 4.5.1).
type BasicList struct {
	Semantic Semantic
	Field    Field
	Content  []byte
}

// ParseBasicList reads the header of a list.
func ParseBasicList(b []byte) (BasicList, error) {
	if len(b) > 0 {
		if field, content, ok := cutField(b[1:]); ok {
			return BasicList{Semantic: Semantic(b[0]), Field: field, Content: content}, nil
		}
	}
	return BasicList{}, fmt.Errorf("%w: %d octets are too few for a basicList", ErrLength, len(b))
}

// Values yields the members that are whole, in order. If they do not add up to
// the list, an error ends the sequence.
func (l BasicList) Values() iter.Seq2[[]byte, error] {
	return func(yield func([]byte, error) bool) {
		for b := l.Content; len(b) > 0; {
			value, ok := span{0, int(l.Field.Length)}, l.Field.Length > 0
			if l.Field.Length == VariableLength {
				value, ok = variableSpan(b, 0)
			}
			if !ok || value.end > len(b) {
				yield(nil, errMember)
				return
			}
			if !yield(b[value.start:value.end], nil) {
				return
			}
			b = b[value.end:]
		}
	}
}

var errMember = fmt.Errorf("%w: a list's members do not add up to its length", ErrLength)

// SubTemplateList is the value of a field of type subTemplateList (RFC 6313
// section 4.5.2). Its records have the form of a data set.
type SubTemplateList struct {
	Semantic Semantic
	Records  Set
}

// ParseSubTemplateList reads the header of a list.
func ParseSubTemplateList(b []byte) (SubTemplateList, error) {
	if len(b) < 3 {
		return SubTemplateList{}, fmt.Errorf("%w: %d octets are too few for a subTemplateList", ErrLength, len(b))
	}
	return SubTemplateList{Semantic(b[0]), Set{ID: binary.BigEndian.Uint16(b[1:]), Body: b[3:]}}, nil
}

// SubTemplateMultiList is the value of a field of type subTemplateMultiList (RFC
// 6313 section 4.5.3).
type SubTemplateMultiList struct {
	Semantic Semantic
	Content  []byte
}

// ParseSubTemplateMultiList reads the header of a list.
func ParseSubTemplateMultiList(b []byte) (SubTemplateMultiList, error) {
	if len(b) == 0 {
		return SubTemplateMultiList{}, fmt.Errorf("%w: a subTemplateMultiList has no header", ErrLength)
	}
	return SubTemplateMultiList{Semantic(b[0]), b[1:]}, nil
}

// Sets yields the records of each template that are whole, in order. If they do
// not add up to the list, an error ends the sequence.
func (l SubTemplateMultiList) Sets() iter.Seq2[Set, error] {
	return func(yield func(Set, error) bool) {
		b := l.Content
		for len(b) >= setHeaderLen {
			length := int(binary.BigEndian.Uint16(b[2:]))
			if length == 0 {
				length = setHeaderLen // either means no records
			}
			if length < setHeaderLen || length > len(b) {
				break
			}
			if !yield(Set{ID: binary.BigEndian.Uint16(b), Body: b[setHeaderLen:length]}, nil) {
				return
			}
			b = b[length:]
		}
		if len(b) > 0 {
			yield(Set{}, errMember)
		}
	}
}

// Remaining returns how many octets follow the current record. Once Next has failed,
// they are a set's padding; a list has none.
func (r *Records) Remaining() int { return len(r.rest) }
