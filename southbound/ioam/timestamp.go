package ioam

import (
	"fmt"
	"slices"
	"strings"
	"time"
)

// TimestampFormat is one of the formats of RFC 9197 section 5. A packet does not
// say which format it uses: the operator chooses one for each namespace.
type TimestampFormat uint8

// The timestamp formats, with the unit of their fraction.
const (
	POSIX TimestampFormat = iota // microseconds
	PTP                          // nanoseconds
	NTP                          // units of 2^-32 seconds, and seconds since 1900
)

var timestampFormatNames = []string{POSIX: "posix", PTP: "ptp", NTP: "ntp"}

// ntpToUnix is the number of seconds from 1900 to 1970.
const ntpToUnix = 2_208_988_800

// UnmarshalText sets f from its name, "posix", "ptp" or "ntp", in upper or lower case.
func (f *TimestampFormat) UnmarshalText(text []byte) error {
	i := slices.Index(timestampFormatNames, strings.ToLower(string(text)))
	if i < 0 {
		return fmt.Errorf("%q is not posix, ptp or ntp", text)
	}
	*f = TimestampFormat(i)
	return nil
}

// Nanoseconds converts a timestamp to nanoseconds since 1970, and reports whether its
// fraction is valid: less than a second. The result is on the format's own time scale,
// which for PTP is TAI and not UTC.
func (f TimestampFormat) Nanoseconds(seconds, fraction uint32) (ns int64, ok bool) {
	ns = int64(fraction)
	switch f {
	case POSIX:
		ns *= int64(time.Microsecond)
	case NTP:
		// The subtraction wraps, as NTP's seconds do in 2036.
		seconds -= ntpToUnix
		rounded := (ns*int64(time.Second) + 1<<31) >> 32
		return int64(seconds)*int64(time.Second) + rounded, true
	}
	return int64(seconds)*int64(time.Second) + ns, ns < int64(time.Second)
}
