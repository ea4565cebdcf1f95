package metrics

import (
	"github.com/ioam-gateway/ioam-gateway/internal/quantity"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
)

// A baseUnit is the unit in which Prometheus expects the values of a dimension.
type baseUnit struct {
	name string
	// scale is the unit's size, measured as quantity.Unit.Scale is: a second is 1e9 nanoseconds.
	scale float64
}

var baseUnits = map[quantity.Dimension]baseUnit{
	quantity.Time:  {"seconds", 1e9},
	quantity.Ratio: {"ratio", 1e6},
	quantity.Size:  {"bytes", 1},
	quantity.Rate:  {"bytes_per_second", 8},
}

// unitOf returns the unit that the schema gives a leaf.
func unitOf(leaf *schema.Leaf) quantity.Unit {
	if leaf.Type == "timestamp" {
		return quantity.UnitNamed("nanoseconds")
	}
	return quantity.UnitNamed(leaf.Units)
}

// toBaseUnit converts a value from unit to its base unit. If there is none, the value stays as it is.
func toBaseUnit(value float64, unit quantity.Unit) float64 {
	if base, ok := baseUnits[unit.Dimension]; ok {
		return value * unit.Scale / base.scale
	}
	return value
}
