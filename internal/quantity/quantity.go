// Package quantity parses and formats numbers with units, such as "5ms" and "80%".
package quantity

import (
	"errors"
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// A Dimension is what a unit measures.
type Dimension uint8

// The dimensions, each with its base unit.
const (
	None     Dimension = iota // a bare number
	Time                      // nanoseconds
	Ratio                     // parts per million
	Size                      // octets
	Rate                      // bits a second
	Multiple                  // of a baseline
)

// A Unit is a multiple of its dimension's base unit.
type Unit struct {
	Dimension Dimension
	Scale     float64 // in base units
}

var units = map[string]Unit{
	"ns": {Time, 1}, "nanoseconds": {Time, 1},
	// Keyboards produce either the micro sign or the Greek mu.
	"us": {Time, 1e3}, "µs": {Time, 1e3}, "μs": {Time, 1e3}, "microseconds": {Time, 1e3},
	"ms": {Time, 1e6}, "milliseconds": {Time, 1e6},
	"s": {Time, 1e9}, "seconds": {Time, 1e9},
	"m": {Time, 60e9}, "min": {Time, 60e9}, "h": {Time, 3600e9}, "d": {Time, 86400e9},

	"ppm": {Ratio, 1}, "%": {Ratio, 1e4}, "percent": {Ratio, 1e4},

	"B": {Size, 1}, "octets": {Size, 1}, "bytes": {Size, 1},
	"kB": {Size, 1e3}, "MB": {Size, 1e6}, "GB": {Size, 1e9},
	"KiB": {Size, 1 << 10}, "MiB": {Size, 1 << 20}, "GiB": {Size, 1 << 30},

	"bit/s": {Rate, 1}, "kbit/s": {Rate, 1e3}, "Mbit/s": {Rate, 1e6}, "Gbit/s": {Rate, 1e9},

	"x": {Multiple, 1},
}

// noUnit is the unit of a bare number.
var noUnit = Unit{None, 1}

// UnitNamed returns the unit with that name or symbol. Any other name, such as
// "packets", is a unit of no dimension.
func UnitNamed(name string) Unit {
	if u, ok := units[name]; ok {
		return u
	}
	return noUnit
}

// A Quantity is a value in its dimension's base unit.
type Quantity struct {
	Value     float64
	Dimension Dimension
}

// quantityPattern captures a decimal number and, after any spaces, the rest as its unit.
var quantityPattern = regexp.MustCompile(`^([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)[\s\p{Zs}]*(.*)$`)

// roundingTolerance is the relative distance within which a value counts as a whole number.
const roundingTolerance = 1e-12

// Parse parses a number with an optional unit.
func Parse(text string) (Quantity, error) {
	text = strings.TrimSpace(text)
	match := quantityPattern.FindStringSubmatch(text)
	if match == nil {
		return Quantity{}, fmt.Errorf("%q is not a number or a quantity such as 5ms", text)
	}
	numberText := match[1]
	unitName := match[2]
	unit, known := units[unitName]
	if unitName == "" {
		unit = noUnit
	} else if !known {
		if d, err := time.ParseDuration(text); err == nil { // such as 1m30s
			return Quantity{float64(d), Time}, nil
		}
		if strings.HasPrefix(unitName, ",") {
			return Quantity{}, fmt.Errorf("%q has a comma: write a decimal point, and no thousands separator", text)
		}
		return Quantity{}, fmt.Errorf("%q has the unknown unit %q: time is in ns, us, ms, s, m, h or d",
			text, unitName)
	}
	number, err := strconv.ParseFloat(numberText, 64)
	value := number * unit.Scale
	if err != nil || math.Abs(value) >= math.MaxInt64 {
		return Quantity{}, fmt.Errorf("%q is too large", text)
	}
	// Remove the rounding error of the multiplication: 1.1 × 1e6 is not quite 1,100,000, and
	// thresholds are compared exactly.
	if whole := math.Round(value); math.Abs(value-whole) < roundingTolerance*math.Abs(value) {
		value = whole
	}
	return Quantity{value, unit.Dimension}, nil
}

// In converts q to unit, and reports whether their dimensions match. A bare number
// matches any unit, and is returned unchanged.
func (q Quantity) In(unit Unit) (float64, bool) {
	if q.Dimension == None {
		return q.Value, true
	}
	return q.Value / unit.Scale, q.Dimension == unit.Dimension
}

// ParseDuration parses a duration that is not negative. Only 0 may omit the unit.
func ParseDuration(text string) (time.Duration, error) {
	q, err := Parse(text)
	switch {
	case err != nil:
		return 0, err
	case q.Value < 0:
		return 0, errors.New("a duration cannot be negative")
	case q.Dimension == None && q.Value != 0:
		return 0, fmt.Errorf("%s has no unit: write %[1]ss for seconds", strings.TrimSpace(text))
	case q.Dimension != Time && q.Dimension != None:
		return 0, fmt.Errorf("%q is not a duration", text)
	}
	return time.Duration(q.Value), nil
}

// displayUnits lists the units that Format uses for each dimension, largest first.
var displayUnits = map[Dimension][]string{
	Time:  {"s", "ms", "µs", "ns"},
	Ratio: {"%"},
	Size:  {"GB", "MB", "kB", "B"},
	Rate:  {"Gbit/s", "Mbit/s", "kbit/s", "bit/s"},
}

// significantDigits is the precision of a formatted value that has a dimension.
const significantDigits = 4

// Format formats a value of the named unit for people. It picks the largest display unit in
// which the value is at least 1, so 1250000 nanoseconds is "1.25 ms". A value without display
// units keeps its unit, and is rounded to two decimals.
func Format(value float64, unitName string) string {
	unit := UnitNamed(unitName)
	names := displayUnits[unit.Dimension]
	if names == nil {
		return strings.TrimSpace(formatDecimal(math.Round(value*100)/100) + " " + unitName)
	}
	value *= unit.Scale
	for len(names) > 1 && math.Abs(value) < units[names[0]].Scale {
		names = names[1:]
	}
	name := names[0]
	// The 'g' format rounds to significant digits, but may use an exponent.
	rounded, _ := strconv.ParseFloat(strconv.FormatFloat(value/units[name].Scale, 'g', significantDigits, 64), 64)
	return formatDecimal(rounded) + " " + name
}

// formatDecimal formats value with no exponent and no trailing zeros.
func formatDecimal(value float64) string { return strconv.FormatFloat(value, 'f', -1, 64) }
