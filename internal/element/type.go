package element

import (
	"fmt"
	"slices"
	"strings"

	"github.com/ioam-gateway/ioam-gateway/internal/suggest"
)

// A Type is an abstract data type (RFC 7012 section 3.1).
type Type uint8

// The types of IANA's registry.
const (
	OctetArray Type = iota
	Unsigned8
	Unsigned16
	Unsigned32
	Unsigned64
	Signed8
	Signed16
	Signed32
	Signed64
	Float32
	Float64
	Boolean
	MACAddress
	String
	DateTimeSeconds
	DateTimeMilliseconds
	DateTimeMicroseconds
	DateTimeNanoseconds
	IPv4Address
	IPv6Address
	BasicList
	SubTemplateList
	SubTemplateMultiList
	Unsigned256
)

// typeNames holds IANA's name for each Type, in the order of the constants.
var typeNames = []string{
	"octetArray", "unsigned8", "unsigned16", "unsigned32", "unsigned64", "signed8", "signed16", "signed32", "signed64",
	"float32", "float64", "boolean", "macAddress", "string",
	"dateTimeSeconds", "dateTimeMilliseconds", "dateTimeMicroseconds", "dateTimeNanoseconds",
	"ipv4Address", "ipv6Address", "basicList", "subTemplateList", "subTemplateMultiList", "unsigned256",
}

// String returns IANA's name for the type.
func (t Type) String() string { return typeNames[t] }

// UnmarshalText sets t from IANA's name for a type, in upper or lower case.
func (t *Type) UnmarshalText(text []byte) error {
	i := slices.IndexFunc(typeNames, func(name string) bool { return strings.EqualFold(name, string(text)) })
	if i < 0 {
		return fmt.Errorf("unknown type %q; the nearest is %q", text, suggest.Nearest(string(text), typeNames))
	}
	*t = Type(i)
	return nil
}

// IsList reports whether t is one of the structured types of RFC 6313.
func (t Type) IsList() bool { return t >= BasicList && t <= SubTemplateMultiList }

// Fits reports whether a value of this type can have n octets. Integers and
// float64 may use reduced-size encoding (RFC 7011 section 6.2). Exporters also send
// integers wider than their type, which is accepted because the value is unambiguous.
func (t Type) Fits(n int) bool {
	switch t {
	case Unsigned8, Unsigned16, Unsigned32, Unsigned64, Signed8, Signed16, Signed32, Signed64:
		return n >= 1 && n <= 8
	case Unsigned256:
		return n >= 1 && n <= 32
	case Boolean:
		return n == 1
	case Float32, DateTimeSeconds, IPv4Address:
		return n == 4
	case Float64:
		return n == 4 || n == 8
	case MACAddress:
		return n == 6
	case DateTimeMilliseconds, DateTimeMicroseconds, DateTimeNanoseconds:
		return n == 8
	case IPv6Address:
		return n == 16
	default:
		return true
	}
}
