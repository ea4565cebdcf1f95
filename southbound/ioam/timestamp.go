package ioam

import (
	"fmt"
	"slices"
	"strings"
	"time"
)

// TimestampFormat is one of the formats of RFC 9197 section 5. A packet does not
// say which it has: that is agreed for each namespace.
type TimestampFormat uint8

// The formats, by what their fraction counts.
const (
	POSIX TimestampFormat = iota // microseconds
	PTP                          // nanoseconds
	NTP                          // units of 2^-32 seconds, and seconds since 1900
)

var timestampFormats = []string{POSIX: "posix", PTP: "ptp", NTP: "ntp"}

// ntpEpoch is the start of 1970 in NTP's seconds.
const ntpEpoch = 2_208_988_800

// UnmarshalText reads a format's name, in any case.
func (f *TimestampFormat) UnmarshalText(text []byte) error {
	i := slices.Index(timestampFormats, strings.ToLower(string(text)))
	if i < 0 {
		return fmt.Errorf("%q is not posix, ptp or ntp", text)
	}
	*f = TimestampFormat(i)
	return nil
}

// Nanoseconds returns a timestamp as the time since 1970 on its own time scale,
// and whether its fraction is less than a second.
func (f TimestampFormat) Nanoseconds(seconds, fraction uint32) (ns int64, ok bool) {
	ns = int64(fraction)
	switch f {
	case POSIX:
		ns *= int64(time.Microsecond)
	case NTP:
		// The subtraction wraps, as NTP's seconds do in 2036.
		return int64(seconds-ntpEpoch)*int64(time.Second) + (ns*int64(time.Second)+1<<31)>>32, true
	}
	return int64(seconds)*int64(time.Second) + ns, ns < int64(time.Second)
}
