package ipfix

import (
	"encoding/binary"
	"fmt"
)

// AppendMessage appends an IPFIX message with header h and the encoded sets. It panics
// if the message, with its 16-octet header, would be longer than [MaxMessageLen].
func AppendMessage(b []byte, h Header, sets []byte) []byte {
	b = binary.BigEndian.AppendUint16(b, Version)
	b = appendLength(b, headerLen+len(sets))
	b = binary.BigEndian.AppendUint32(b, h.ExportTime)
	b = binary.BigEndian.AppendUint32(b, h.Sequence)
	b = binary.BigEndian.AppendUint32(b, h.Domain)
	return append(b, sets...)
}

// AppendSet appends a set whose body is the encoded records and any padding. It panics
// if the set, with its 4-octet header, would be longer than [MaxMessageLen].
func AppendSet(b []byte, id uint16, body []byte) []byte {
	b = binary.BigEndian.AppendUint16(b, id)
	b = appendLength(b, setHeaderLen+len(body))
	return append(b, body...)
}

// AppendTemplateSet appends a template set or an options template set that holds t.
//
// It panics if the set would be longer than [MaxMessageLen], or if an element's ID is
// above 32767. A template decoded from NetFlow v9 can have such an ID, which IPFIX
// cannot represent.
func AppendTemplateSet(b []byte, t *Template) []byte {
	setID := uint16(TemplateSetID)
	body := binary.BigEndian.AppendUint16(nil, t.id)
	body = appendLength(body, len(t.fields))
	if t.IsOptions() {
		setID = OptionsTemplateSetID
		body = appendLength(body, t.scopeCount)
	}
	for _, f := range t.fields {
		id := f.Element.ID()
		if id&enterpriseBit != 0 {
			panic("ipfix: a NetFlow v9 field type of 16 bits has no IPFIX form")
		}
		enterprise := f.Element.Enterprise()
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

// AppendUnsigned appends v as a big-endian field of length octets. It drops the upper
// octets of v that do not fit (RFC 7011 section 6.2).
func AppendUnsigned(b []byte, v uint64, length int) []byte {
	for i := length - 1; i >= 0; i-- {
		b = append(b, byte(v>>(8*i)))
	}
	return b
}

// AppendVariable appends the value of a variable-length field, after its length prefix
// (RFC 7011 section 7). It panics if value is longer than [MaxMessageLen].
func AppendVariable(b, value []byte) []byte {
	if len(value) < longLengthMarker {
		b = append(b, byte(len(value)))
	} else {
		b = append(b, longLengthMarker)
		b = appendLength(b, len(value))
	}
	return append(b, value...)
}

// appendLength appends a 16-bit length or count, and panics if n does not fit.
func appendLength(b []byte, n int) []byte {
	if n > MaxMessageLen {
		panic(fmt.Sprintf("ipfix: length %d does not fit in 16 bits", n))
	}
	return binary.BigEndian.AppendUint16(b, uint16(n))
}
