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
	// lastMillisecond ends the year 9999, the last that RFC 3339 can write.
	lastMillisecond = 253_402_300_799_999
)

// AppendText appends a value of this type (RFC 7011 section 6.1) as valid UTF-8,
// and does not allocate. Octets, lists, the flags of an unsigned256 and what the
// type cannot hold are written in hexadecimal, after "0x".
func (t Type) AppendText(b, value []byte) []byte {
	b, _ = t.appendText(b, value)
	return b
}

// appendText also reports whether the text is a number or a boolean of JSON.
func (t Type) appendText(b, v []byte) (_ []byte, literal bool) {
	if !t.Fits(len(v)) {
		return appendHex(b, v), false
	}
	switch t {
	case Unsigned8, Unsigned16, Unsigned32, Unsigned64:
		return strconv.AppendUint(b, unsigned(v), 10), true
	case Signed8, Signed16, Signed32, Signed64:
		unused := 64 - 8*len(v)
		return strconv.AppendInt(b, int64(unsigned(v)<<unused)>>unused, 10), true
	case Float32, Float64:
		f := math.Float64frombits(unsigned(v))
		if len(v) == 4 {
			f = float64(math.Float32frombits(binary.BigEndian.Uint32(v)))
		}
		return strconv.AppendFloat(b, f, 'g', -1, 8*len(v)), !math.IsNaN(f) && !math.IsInf(f, 0)
	case Boolean:
		if v[0] == 1 || v[0] == 2 {
			return strconv.AppendBool(b, v[0] == 1), true
		}
	case MACAddress:
		for i := range v {
			b = append(hex.AppendEncode(b, v[i:i+1]), ':')
		}
		return b[:len(b)-1], false
	case IPv4Address, IPv6Address:
		addr, _ := netip.AddrFromSlice(v)
		return addr.AppendTo(b), false
	case String:
		return appendString(b, v), false
	case DateTimeSeconds:
		return time.Unix(int64(unsigned(v)), 0).UTC().AppendFormat(b, time.RFC3339), false
	case DateTimeMilliseconds:
		if ms := unsigned(v); ms <= lastMillisecond {
			return time.UnixMilli(int64(ms)).UTC().AppendFormat(b, "2006-01-02T15:04:05.000Z"), false
		}
	case DateTimeMicroseconds:
		// The lowest 11 bits are to be ignored (RFC 7011 section 6.1.9).
		return ntpTime(unsigned(v)&^0x7FF).Round(time.Microsecond).AppendFormat(b, "2006-01-02T15:04:05.000000Z"), false
	case DateTimeNanoseconds:
		return ntpTime(unsigned(v)).AppendFormat(b, "2006-01-02T15:04:05.000000000Z"), false
	}
	return appendHex(b, v), false
}

func unsigned(v []byte) (n uint64) {
	for _, octet := range v {
		n = n<<8 | uint64(octet)
	}
	return n
}

// ntpTime picks the era that puts a timestamp between 1970 and 2106. Zero, which
// exporters send for no time, gives 1970 as it does in the other types.
func ntpTime(v uint64) time.Time {
	if v == 0 {
		return time.Unix(0, 0).UTC()
	}
	seconds, fraction := uint32(v>>32)-ntpToUnix, v&math.MaxUint32
	return time.Unix(int64(seconds), int64((fraction*1e9+1<<31)>>32)).UTC()
}

func appendHex(b, v []byte) []byte { return hex.AppendEncode(append(b, "0x"...), v) }

// appendString drops the NULs that pad a fixed-length field, and replaces each
// octet that is not UTF-8 with U+FFFD.
func appendString(b, v []byte) []byte {
	for v = bytes.TrimRight(v, "\x00"); len(v) > 0; {
		r, size := utf8.DecodeRune(v)
		b, v = utf8.AppendRune(b, r), v[size:]
	}
	return b
}
