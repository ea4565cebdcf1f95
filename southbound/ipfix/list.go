package ipfix

import (
	"encoding/binary"
	"fmt"
	"iter"
	"strconv"
)

// Lengths of the list headers (RFC 6313 section 4.5), in octets.
const (
	semanticLen              = 1
	subTemplateListHeaderLen = semanticLen + 2 // with the Template ID
)

var errListLength = fmt.Errorf("%w: a list's members do not add up to its length", ErrLength)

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

// String returns IANA's name for s, or its number if it has no name.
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
	Field    Field  // the element and length of every member
	Content  []byte // the encoded members
}

// ParseBasicList decodes the header of the basicList in b, a field's value.
func ParseBasicList(b []byte) (BasicList, error) {
	if len(b) >= semanticLen {
		if field, content, ok := cutField(b[semanticLen:]); ok {
			return BasicList{Semantic: Semantic(b[0]), Field: field, Content: content}, nil
		}
	}
	return BasicList{}, fmt.Errorf("%w: %d octets are too few for a basicList", ErrLength, len(b))
}

// Values yields the complete members, in order and without any length prefix. If they
// do not add up to the list, an error ends the sequence.
func (l BasicList) Values() iter.Seq2[[]byte, error] {
	return func(yield func([]byte, error) bool) {
		for b := l.Content; len(b) > 0; {
			value := span{0, int(l.Field.Length)}
			ok := l.Field.Length > 0 // members of length 0 would never reach the end
			if l.Field.Length == VariableLength {
				value, ok = variableSpan(b, 0)
			}
			if !ok || value.end > len(b) {
				yield(nil, errListLength)
				return
			}
			if !yield(b[value.start:value.end], nil) {
				return
			}
			b = b[value.end:]
		}
	}
}

// SubTemplateList is the value of a field of type subTemplateList (RFC 6313
// section 4.5.2).
type SubTemplateList struct {
	Semantic Semantic
	Records  Set // in the form of a data set: the Template ID and the encoded records
}

// ParseSubTemplateList decodes the header of the subTemplateList in b, a field's value.
func ParseSubTemplateList(b []byte) (SubTemplateList, error) {
	if len(b) < subTemplateListHeaderLen {
		return SubTemplateList{}, fmt.Errorf("%w: %d octets are too few for a subTemplateList", ErrLength, len(b))
	}
	return SubTemplateList{
		Semantic: Semantic(b[0]),
		Records:  Set{ID: binary.BigEndian.Uint16(b[semanticLen:]), Body: b[subTemplateListHeaderLen:]},
	}, nil
}

// SubTemplateMultiList is the value of a field of type subTemplateMultiList (RFC
// 6313 section 4.5.3).
type SubTemplateMultiList struct {
	Semantic Semantic
	content  []byte
}

// ParseSubTemplateMultiList decodes the header of the subTemplateMultiList in b, a
// field's value.
func ParseSubTemplateMultiList(b []byte) (SubTemplateMultiList, error) {
	if len(b) < semanticLen {
		return SubTemplateMultiList{}, fmt.Errorf("%w: a subTemplateMultiList has no header", ErrLength)
	}
	return SubTemplateMultiList{Semantic: Semantic(b[0]), content: b[semanticLen:]}, nil
}

// Sets yields each complete group of records that share a template, in order and in the
// form of a data set. If they do not add up to the list, an error ends the sequence.
func (l SubTemplateMultiList) Sets() iter.Seq2[Set, error] {
	return func(yield func(Set, error) bool) {
		b := l.content
		for len(b) >= setHeaderLen {
			length := int(binary.BigEndian.Uint16(b[2:]))
			if length == 0 {
				length = setHeaderLen // both lengths mean that there are no records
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
			yield(Set{}, errListLength)
		}
	}
}
