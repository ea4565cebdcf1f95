package ipfix

import "fmt"

// BasicList is the value of a field of type basicList (RFC 6313 section 4.5.1).
type BasicList struct {
	Semantic uint8
	Field    Field
	Content  []byte
}

// ParseBasicList reads the header of a list.
func ParseBasicList(b []byte) (BasicList, error) {
	if len(b) > 0 {
		if field, content, ok := cutField(b[1:]); ok {
			return BasicList{Semantic: b[0], Field: field, Content: content}, nil
		}
	}
	return BasicList{}, fmt.Errorf("%w: %d octets are too few for a basicList", ErrLength, len(b))
}
