package policy

import "github.com/ioam-gateway/ioam-gateway/internal/quantity"

// A condition says on which side of a threshold a value is in breach. Multiplying by it turns "below" into "above".
type condition float64

const (
	above condition = 1
	below condition = -1
)

// worse reports whether a is strictly further towards a breach than b.
func (c condition) worse(a, b float64) bool { return float64(c)*a > float64(c)*b }

// A threshold is a plain number, a quantity with a unit, or a multiple of a baseline.
type threshold struct {
	quantity.Quantity
	text string // as configured, for error messages
}

// relative reports whether the threshold is a multiple of a baseline.
func (t *threshold) relative() bool { return t.Dimension == quantity.Multiple }

// fits reports whether the threshold can be compared with values in the named unit.
func (t *threshold) fits(unit string) bool {
	_, ok := t.In(quantity.UnitNamed(unit))
	return ok || t.relative()
}

// limit returns the threshold as a number in a row's unit. ok is false if t is nil, or is a multiple of a baseline that
// is not ready.
func (t *threshold) limit(unit quantity.Unit, b *baseline) (limit float64, ok bool) {
	switch {
	case t == nil:
		return 0, false
	case t.relative():
		return t.Value * b.Mean, b.Ready
	}
	return t.In(unit)
}

// A thresholdSet holds the thresholds that apply to one row. Each may be nil.
type thresholdSet struct{ warning, critical, clear *threshold }

// fit reports whether all thresholds of the set fit the named unit.
func (s *thresholdSet) fit(unit string) bool {
	for _, t := range [...]*threshold{s.warning, s.critical, s.clear} {
		if t != nil && !t.fits(unit) {
			return false
		}
	}
	return true
}

// A comparison is the result of comparing a value with a thresholdSet. Between the clear threshold and the mildest
// other threshold, a value is neither in breach nor clear.
type comparison struct {
	// breach is true if the value is past the warning or the critical threshold.
	breach bool
	// clear is true if the value is neither in breach nor past the clear threshold.
	clear bool
	// severity and threshold describe the worst threshold that the value is past or, without a breach, the mildest
	// threshold. severity is healthy only if no threshold has a limit.
	severity  severity
	threshold float64
}

// compare compares a value with the thresholds, given the row's unit and baseline.
func (s *thresholdSet) compare(c condition, value float64, unit quantity.Unit, b *baseline) comparison {
	var result comparison
	if limit, ok := s.critical.limit(unit, b); ok {
		result = comparison{breach: c.worse(value, limit), severity: critical, threshold: limit}
	}
	if result.breach {
		return result
	}
	if limit, ok := s.warning.limit(unit, b); ok {
		result = comparison{breach: c.worse(value, limit), severity: warning, threshold: limit}
	}
	if result.breach {
		return result
	}
	limit, ok := s.clear.limit(unit, b)
	result.clear = !ok || !c.worse(value, limit)
	return result
}
