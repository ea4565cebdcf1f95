package schema

import (
	"encoding/json"
	"strconv"
	"strings"
)

// AppendJSON appends a value of the leaf as JSON. It does not quote any number.
func (l *Leaf) AppendJSON(b []byte, v Value) []byte {
	switch l.Kind {
	case Uint:
		return strconv.AppendUint(b, v.Uint, 10)
	case Int:
		return strconv.AppendInt(b, v.Int, 10)
	case Bool:
		return strconv.AppendBool(b, v.Bool)
	case Strings:
		b = append(b, '[')
		for i, s := range v.Strings {
			if i > 0 {
				b = append(b, ',')
			}
			b = appendJSONString(b, s)
		}
		return append(b, ']')
	default:
		return appendJSONString(b, v.String)
	}
}

// AppendRFC7951 is like AppendJSON, but quotes 64-bit integers (RFC 7951 section 6.1).
func (l *Leaf) AppendRFC7951(b []byte, v Value) []byte {
	if l.Bits == 64 {
		b = append(b, '"')
		b = l.AppendJSON(b, v)
		return append(b, '"')
	}
	return l.AppendJSON(b, v)
}

// appendJSONString appends s as a JSON string. Plain ASCII bypasses encoding/json, which allocates.
func appendJSONString(b []byte, s string) []byte {
	if strings.ContainsFunc(s, func(r rune) bool { return r < ' ' || r > '~' || r == '"' || r == '\\' }) {
		quoted, _ := json.Marshal(s) // marshalling a string cannot fail
		return append(b, quoted...)
	}
	b = append(b, '"')
	b = append(b, s...)
	return append(b, '"')
}
