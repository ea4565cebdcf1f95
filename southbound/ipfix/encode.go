package ipfix

import (
	"encoding/binary"
	"fmt"
)

// MaxMessageLen is the greatest length that a message header can give.
const MaxMessageLen = 0xFFFF

// AppendMessage appends a message whose sets are encoded already. Like the
// other Append functions, it panics on a length that the format cannot hold.
func AppendMessage(b []byte, h Header, sets []byte) []byte {
	b = binary.BigEndian.AppendUint16(b, Version)
	b = appendLength(b, headerLen+len(sets))
	b = binary.BigEndian.AppendUint32(b, h.ExportTime)
	b = binary.BigEndian.AppendUint32(b, h.Sequence)
	b = binary.BigEndian.AppendUint32(b, h.Domain)
	return append(b, sets...)
}

// AppendSet appends a set whose records, and padding if any, are in body.
func AppendSet(b []byte, id uint16, body []byte) []byte {
	b = binary.BigEndian.AppendUint16(b, id)
	b = appendLength(b, setHeaderLen+len(body))
	return append(b, body...)
}

// AppendTemplateSet appends a set that defines t.
func AppendTemplateSet(b []byte, t *Template) []byte {
	setID := uint16(TemplateSetID)
	body := binary.BigEndian.AppendUint16(nil, t.id)
	body = appendLength(body, len(t.fields))
	if t.IsOptions() {
		setID = OptionsTemplateSetID
		body = appendLength(body, t.scopeCount)
	}
	for _, f := range t.fields {
		id, enterprise := f.Element.ID(), f.Element.Enterprise()
		if id&enterpriseBit != 0 {
			panic("ipfix: a NetFlow v9 field type of 16 bits has no IPFIX form")
		}
		if enterprise != 0 {
			id |= enterpriseBit
		}
		body = binary.BigEndian.AppendUint16(body, id)
		body = binary.BigEndian.AppendUint16(body, f.Length)
		if enterprise != 0 {
			body = binary.BigEndian.AppendUint32(body, enterprise)
		}
	}
	return AppendSet(b, setID, body)
}

// AppendUnsigned appends the lowest octets of v as a field of that length.
func AppendUnsigned(b []byte, v uint64, length int) []byte {
	for i := length - 1; i >= 0; i-- {
		b = append(b, byte(v>>(8*i)))
	}
	return b
}

// AppendVariable appends the value of a variable-length field.
func AppendVariable(b, value []byte) []byte {
	if len(value) < longLength {
		b = append(b, byte(len(value)))
	} else {
		b = appendLength(append(b, longLength), len(value))
	}
	return append(b, value...)
}

func appendLength(b []byte, n int) []byte {
	if n > MaxMessageLen {
		panic(fmt.Sprintf("ipfix: length %d does not fit in 16 bits", n))
	}
	return binary.BigEndian.AppendUint16(b, uint16(n))
}
