package gnmi

import (
	"encoding/binary"
	"slices"

	"google.golang.org/protobuf/encoding/protowire"
)

// maxOneByteVarint is the largest number whose varint takes one byte.
const maxOneByteVarint = 0x7f

// appendVarint appends a protobuf field of an integer type.
func appendVarint(b []byte, field protowire.Number, v uint64) []byte {
	b = protowire.AppendTag(b, field, protowire.VarintType)
	return protowire.AppendVarint(b, v)
}

// appendString appends a protobuf field of type string.
func appendString(b []byte, field protowire.Number, s string) []byte {
	b = protowire.AppendTag(b, field, protowire.BytesType)
	return protowire.AppendString(b, s)
}

// beginField appends the tag of a length-delimited protobuf field, and reserves one byte for
// the length. It also returns the offset of the field's content, to pass to endField.
func beginField(b []byte, field protowire.Number) ([]byte, int) {
	b = append(protowire.AppendTag(b, field, protowire.BytesType), 0)
	return b, len(b)
}

// endField writes the length of the field whose content is b[start:]. It shifts the content
// if the length needs more than the reserved byte.
func endField(b []byte, start int) []byte {
	n := len(b) - start
	if n <= maxOneByteVarint {
		b[start-1] = byte(n)
		return b
	}
	var length [binary.MaxVarintLen64]byte
	return slices.Replace(b, start-1, start, protowire.AppendVarint(length[:0], uint64(n))...)
}
