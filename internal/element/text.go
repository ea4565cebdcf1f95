package element

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"math"
	"net/netip"
	"strconv"
	"time"
	"unicode/utf8"
)

const (
	ntpToUnix = 2_208_988_800 // seconds from 1900 to 1970
	// lastMillisecond is the end of the year 9999, the last that RFC 3339 can represent.
	lastMillisecond = 253_402_300_799_999
	// ignoredFractionBits are the lowest 11 bits of a dateTimeMicroseconds, which a
	// collector must ignore (RFC 7011 section 6.1.9).
	ignoredFractionBits = 0x7FF
)

// RFC 3339 layouts that keep trailing zeros.
const (
	millisecondLayout = "2006-01-02T15:04:05.000Z"
	microsecondLayout = "2006-01-02T15:04:05.000000Z"
	nanosecondLayout  = "2006-01-02T15:04:05.000000000Z"
)

// The encodings of a boolean (RFC 7011 section 6.1.5).
const (
	encodedTrue  = 1
	encodedFalse = 2
)

// AppendText appends a value of this type (RFC 7011 section 6.1) as valid UTF-8,
// and does not allocate. It writes octet arrays, lists, the flags of an unsigned256
// and values that are invalid for the type in hexadecimal, after "0x".
func (t Type) AppendText(b, value []byte) []byte {
	b, _ = t.appendText(b, value)
	return b
}

// appendText implements AppendText, and also reports whether the text is a JSON number
// or boolean, which needs no quotes.
func (t Type) appendText(b, value []byte) (_ []byte, literal bool) {
	if !t.Fits(len(value)) {
		return appendHex(b, value), false
	}
	switch t {
	case Unsigned8, Unsigned16, Unsigned32, Unsigned64:
		return strconv.AppendUint(b, unsigned(value), 10), true
	case Signed8, Signed16, Signed32, Signed64:
		unused := 64 - 8*len(value) // shifting these bits out and back extends the sign
		return strconv.AppendInt(b, int64(unsigned(value)<<unused)>>unused, 10), true
	case Float32, Float64:
		f := math.Float64frombits(unsigned(value))
		if len(value) == 4 {
			f = float64(math.Float32frombits(binary.BigEndian.Uint32(value)))
		}
		return strconv.AppendFloat(b, f, 'g', -1, 8*len(value)), !math.IsNaN(f) && !math.IsInf(f, 0)
	case Boolean:
		if value[0] == encodedTrue || value[0] == encodedFalse {
			return strconv.AppendBool(b, value[0] == encodedTrue), true
		}
	case MACAddress:
		for i := range value {
			b = hex.AppendEncode(b, value[i:i+1])
			b = append(b, ':')
		}
		return b[:len(b)-1], false
	case IPv4Address, IPv6Address:
		addr, _ := netip.AddrFromSlice(value)
		return addr.AppendTo(b), false
	case String:
		return appendString(b, value), false
	case DateTimeSeconds:
		return time.Unix(int64(unsigned(value)), 0).UTC().AppendFormat(b, time.RFC3339), false
	case DateTimeMilliseconds:
		if ms := unsigned(value); ms <= lastMillisecond {
			return time.UnixMilli(int64(ms)).UTC().AppendFormat(b, millisecondLayout), false
		}
	case DateTimeMicroseconds:
		timestamp := ntpTime(unsigned(value) &^ ignoredFractionBits)
		return timestamp.Round(time.Microsecond).AppendFormat(b, microsecondLayout), false
	case DateTimeNanoseconds:
		return ntpTime(unsigned(value)).AppendFormat(b, nanosecondLayout), false
	}
	return appendHex(b, value), false
}

// unsigned decodes a big-endian integer of at most 8 octets.
func unsigned(value []byte) (n uint64) {
	for _, octet := range value {
		n = n<<8 | uint64(octet)
	}
	return n
}

// ntpTime converts an NTP timestamp, in the era that puts it between 1970 and 2106. Zero,
// which exporters send when they have no time, gives 1970 as it does in the other types.
func ntpTime(v uint64) time.Time {
	if v == 0 {
		return time.Unix(0, 0).UTC()
	}
	seconds := uint32(v>>32) - ntpToUnix
	fraction := v & math.MaxUint32
	nanoseconds := (fraction*1e9 + 1<<31) >> 32 // rounded to the nearest
	return time.Unix(int64(seconds), int64(nanoseconds)).UTC()
}

// appendHex appends "0x" and value in hexadecimal.
func appendHex(b, value []byte) []byte { return hex.AppendEncode(append(b, "0x"...), value) }

// appendString appends value without the NULs that pad a fixed-length field, and
// replaces each octet that is not valid UTF-8 with U+FFFD.
func appendString(b, value []byte) []byte {
	value = bytes.TrimRight(value, "\x00")
	for len(value) > 0 {
		r, size := utf8.DecodeRune(value)
		b = utf8.AppendRune(b, r)
		value = value[size:]
	}
	return b
}
