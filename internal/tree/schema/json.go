package schema

import (
	"encoding/json"
	"strconv"
	"strings"
)

// AppendJSON appends a value of the leaf as JSON, with every number bare.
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

// AppendRFC7951 is like AppendJSON, but quotes 64-bit integers (RFC 7951,
// Section 6.1).
func (l *Leaf) AppendRFC7951(b []byte, v Value) []byte {
	if l.Bits == 64 {
		return append(l.AppendJSON(append(b, '"'), v), '"')
	}
	return l.AppendJSON(b, v)
}

func appendJSONString(b []byte, s string) []byte {
	if strings.ContainsFunc(s, func(r rune) bool { return r < ' ' || r > '~' || r == '"' || r == '\\' }) {
		quoted, _ := json.Marshal(s) // a string cannot fail
		return append(b, quoted...)
	}
	return append(append(append(b, '"'), s...), '"')
}
