package normalize

import (
	"math"
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/model"
	"github.com/ioam-gateway/ioam-gateway/southbound/ipfix"
)

// A delayPlan locates the delay statistics of RFC 9951 in a template.
type delayPlan struct{ mean, min, max, sum delayField }

// A delayField locates one delay statistic, and gives its encoding.
type delayField struct {
	index  int
	unit   time.Duration
	limit  int64 // the greatest value that fits in a Duration once multiplied by unit
	signed bool
}

// planDelay locates each statistic through the first candidate whose element t contains.
func planDelay(t *ipfix.Template, candidates ...config.DelayElements) delayPlan {
	none := delayField{index: absent}
	p := delayPlan{mean: none, min: none, max: none, sum: none}
	for _, c := range candidates {
		p.mean.locate(t, c.Mean)
		p.min.locate(t, c.Min)
		p.max.locate(t, c.Max)
		p.sum.locate(t, c.Sum)
	}
	return p
}

// locate points d at e's field in t, unless d has been located already or t lacks the element.
func (d *delayField) locate(t *ipfix.Template, e config.DelayElement) {
	if i := firstIndex(t, e.Element); d.index == absent && i != absent {
		*d = delayField{index: i, unit: time.Duration(e.Unit), limit: math.MaxInt64 / int64(e.Unit), signed: e.Signed}
	}
}

// unsignedDelay describes four unsigned delay elements that share a unit.
func unsignedDelay(unit time.Duration, mean, minimum, maximum, sum ipfix.Element) config.DelayElements {
	element := func(e ipfix.Element) config.DelayElement {
		return config.DelayElement{Element: e, Unit: config.TimeUnit(unit)}
	}
	return config.DelayElements{Mean: element(mean), Min: element(minimum), Max: element(maximum), Sum: element(sum)}
}

// signedDelay describes four two's-complement delay elements that share a unit.
func signedDelay(unit time.Duration, mean, minimum, maximum, sum ipfix.Element) config.DelayElements {
	d := unsignedDelay(unit, mean, minimum, maximum, sum)
	d.Mean.Signed = true
	d.Min.Signed = true
	d.Max.Signed = true
	d.Sum.Signed = true
	return d
}

// readDelay fills d with the delay statistics of a record that counts the given packets.
func (f *fieldReader) readDelay(p *delayPlan, packets model.Optional[uint64], d *model.Delay) {
	const int32Len = 4
	d.Mean = f.duration(&p.mean)
	d.Min = f.duration(&p.min)
	d.Max = f.duration(&p.max)
	d.Sum = f.duration(&p.sum)
	if d.Sum.Valid && d.Mean.Valid && p.sum.signed && packets.Valid && len(f.records.Bytes(p.sum.index)) == int32Len {
		d.Sum = unwrapSum(d.Sum.Value, d.Mean.Value, packets.Value, p.sum.unit)
	}
}

// duration reads one delay statistic. A value that does not fit in a Duration is an error.
func (f *fieldReader) duration(d *delayField) model.Optional[time.Duration] {
	if d.index == absent {
		return model.Optional[time.Duration]{}
	}
	raw, ok := f.records.Unsigned(d.index)
	v := int64(raw)
	var lowest int64
	if ok && d.signed {
		unusedBits := 64 - 8*len(f.records.Bytes(d.index))
		v = v << unusedBits >> unusedBits // extends the sign
		lowest = -d.limit
	}
	if !ok || v < lowest || v > d.limit {
		f.reject(d.index)
		return model.Optional[time.Duration]{}
	}
	return model.Some(time.Duration(v) * d.unit)
}

// unwrapSum restores the upper bits of a signed 32-bit sum that may have wrapped. Of all sums
// with the same lower 32 bits, it returns the nearest to mean × packets. If that estimate is
// unreliable, it returns no sum, and the record is left with its mean.
func unwrapSum(sum, mean time.Duration, packets uint64, unit time.Duration) model.Optional[time.Duration] {
	if packets > math.MaxInt32 || math.Abs(float64(mean)*float64(packets)) > math.MaxInt64/2 {
		return model.Optional[time.Duration]{}
	}
	estimate := mean * time.Duration(packets) / unit
	correction := time.Duration(int32(sum/unit - estimate))
	return model.Some((estimate + correction) * unit)
}
