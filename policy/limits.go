package policy

import (
	"cmp"
	"fmt"

	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/internal/quantity"
)

// The levels of an alert.
const (
	healthy uint8 = iota
	warning
	critical
)

// A threshold is a number, a quantity or a multiple of a baseline.
type threshold struct {
	quantity.Quantity
	text string
}

func (t *threshold) relative() bool { return t.Dimension == quantity.Multiple }

func (t *threshold) fits(unit string) bool {
	_, fits := t.In(quantity.UnitNamed(unit))
	return fits || t.relative()
}

// at returns the threshold in a row's unit. There is none for a nil threshold, or
// for a multiple of a baseline that is still being learned.
func (t *threshold) at(unit quantity.Unit, b *baseline) (float64, bool) {
	switch {
	case t == nil:
		return 0, false
	case t.relative():
		return t.Value * b.Mean, b.Learned
	}
	return t.In(unit)
}

// limits are the thresholds of one row. Each may be nil.
type limits struct{ warning, critical, clear *threshold }

func (l *limits) contains(f func(*threshold) bool) bool {
	return l.warning != nil && f(l.warning) || l.critical != nil && f(l.critical) || l.clear != nil && f(l.clear)
}

func (r *rule) compileLimits(t config.Thresholds) (l limits, err error) {
	if l.warning, err = r.compileThreshold("warning", t.Warning); err != nil {
		return l, err
	}
	if l.critical, err = r.compileThreshold("critical", t.Critical); err != nil {
		return l, err
	}
	if l.clear, err = r.compileThreshold("clear", t.Clear); err != nil {
		return l, err
	}
	switch mildest := cmp.Or(l.warning, l.critical); {
	case r.worse(l.warning, l.critical):
		return l, fmt.Errorf("critical %s is on the wrong side of warning %s", t.Critical, t.Warning)
	case l.clear != nil && mildest == nil:
		return l, fmt.Errorf("clear %s needs a warning or a critical threshold", t.Clear)
	case r.worse(l.clear, mildest):
		return l, fmt.Errorf("clear %s is on the wrong side of the threshold %s", t.Clear, mildest.text)
	}
	return l, nil
}

// worse reports whether a is known to be further into breach than b.
func (r *rule) worse(a, b *threshold) bool {
	if a == nil || b == nil {
		return false
	}
	if a.Dimension == b.Dimension {
		return r.sign*a.Value > r.sign*b.Value
	}
	unit := quantity.UnitNamed(r.gauge.leaf.Units)
	x, aFits := a.In(unit)
	y, bFits := b.In(unit)
	return aFits && bFits && r.sign*x > r.sign*y
}

func (r *rule) compileThreshold(name, text string) (*threshold, error) {
	if text == "" {
		return nil, nil
	}
	q, err := quantity.Parse(text)
	t := &threshold{q, text}
	switch {
	case err != nil:
		return nil, fmt.Errorf("%s: %w", name, err)
	case t.relative() && t.Value <= 0:
		return nil, fmt.Errorf("%s %s must be more than 0x", name, text)
	case r.gauge.unit == nil && !t.fits(r.gauge.leaf.Units):
		return nil, fmt.Errorf("%s %s does not fit the leaf's unit, %s", name, text, cmp.Or(r.gauge.leaf.Units, "a plain number"))
	}
	return t, nil
}

// A verdict is where a value stands.
type verdict struct {
	// breach says that the value is past a threshold.
	breach bool
	// clear says that it is back at the clear threshold, or better.
	clear bool
	// level and threshold are those of the worst threshold that the value is past,
	// or else of the mildest.
	level     uint8
	threshold float64
}

func (l *limits) judge(sign, value float64, unit quantity.Unit, b *baseline) (v verdict) {
	for i, t := range [...]*threshold{l.critical, l.warning} {
		if limit, ok := t.at(unit, b); ok {
			if v = (verdict{breach: sign*value > sign*limit, level: critical - uint8(i), threshold: limit}); v.breach {
				return v
			}
		}
	}
	limit, ok := l.clear.at(unit, b)
	v.clear = !ok || sign*value <= sign*limit
	return v
}

// baselineWarmUp is how many windows a baseline needs before it is used.
const baselineWarmUp = 5

// A baseline is what is normal for one row: the mean of its healthy windows, which
// becomes a moving average once it has as many as it is to remember.
type baseline struct {
	Mean    float64 `json:"mean"`
	Windows uint32  `json:"windows"`
	Learned bool    `json:"learned"`
}

func (b *baseline) learn(value float64, memory uint32) {
	if b.Windows < memory {
		b.Windows++
	}
	b.Mean += (value - b.Mean) / float64(b.Windows)
	b.Learned = b.Windows >= min(baselineWarmUp, memory)
}
