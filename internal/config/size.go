package config

import (
	"fmt"
	"math"
	"strconv"
	"strings"
)

// A Size is a number of octets, below 2 GiB so that it fits an int on any system.
type Size int

const (
	kibibyte = 1 << 10
	mebibyte = 1 << 20
)

// UnmarshalText parses a whole number with an optional unit, KiB or MiB.
func (s *Size) UnmarshalText(text []byte) error {
	digits := string(text)
	unit := uint64(1)
	if number, ok := strings.CutSuffix(digits, "KiB"); ok {
		digits = number
		unit = kibibyte
	} else if number, ok := strings.CutSuffix(digits, "MiB"); ok {
		digits = number
		unit = mebibyte
	}
	n, err := strconv.ParseUint(strings.TrimSpace(digits), 10, 64)
	if err != nil || n > math.MaxInt32/unit {
		return fmt.Errorf("%q is not a size under 2 GiB, such as 16MiB, 512KiB or 65536", text)
	}
	*s = Size(n * unit)
	return nil
}
