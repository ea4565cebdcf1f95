package normalize

import (
	"math"
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/model"
	"github.com/ioam-gateway/ioam-gateway/southbound/ipfix"
)

// delayPlan says where a template has the statistics of RFC 9951.
type delayPlan struct{ mean, min, max, sum delayField }

type delayField struct {
	index  int
	unit   time.Duration
	limit  int64 // the greatest value that is still a Duration
	signed bool
}

// planDelay takes each statistic from the first of choices that t has it in.
func planDelay(t *ipfix.Template, choices ...config.DelayElements) delayPlan {
	none := delayField{index: absent}
	p := delayPlan{none, none, none, none}
	for _, c := range choices {
		p.mean.choose(t, c.Mean)
		p.min.choose(t, c.Min)
		p.max.choose(t, c.Max)
		p.sum.choose(t, c.Sum)
	}
	return p
}

func (d *delayField) choose(t *ipfix.Template, e config.DelayElement) {
	if i := first(t, e.Element); d.index == absent && i != absent {
		*d = delayField{index: i, unit: time.Duration(e.Unit), limit: math.MaxInt64 / int64(e.Unit), signed: e.Signed}
	}
}

// delayElements returns four elements with one unit.
func delayElements(unit time.Duration, signed bool, mean, least, greatest, sum ipfix.Element) config.DelayElements {
	element := func(e ipfix.Element) config.DelayElement {
		return config.DelayElement{Element: e, Unit: config.TimeUnit(unit), Signed: signed}
	}
	return config.DelayElements{Mean: element(mean), Min: element(least), Max: element(greatest), Sum: element(sum)}
}

func (f *fields) delay(p *delayPlan, packets model.Optional[uint64], d *model.Delay) {
	d.Mean, d.Min, d.Max, d.Sum = f.duration(&p.mean), f.duration(&p.min), f.duration(&p.max), f.duration(&p.sum)
	if d.Sum.Valid && d.Mean.Valid && p.sum.signed && packets.Valid && len(f.records.Bytes(p.sum.index)) == 4 {
		d.Sum = unwrap(d.Sum.Value, d.Mean.Value, packets.Value, &p.sum)
	}
}

func (f *fields) duration(d *delayField) model.Optional[time.Duration] {
	if d.index == absent {
		return model.Optional[time.Duration]{}
	}
	raw, ok := f.records.Unsigned(d.index)
	v, least := int64(raw), int64(0)
	if ok && d.signed {
		spare := 64 - 8*len(f.records.Bytes(d.index))
		v, least = v<<spare>>spare, -d.limit
	}
	if !ok || v < least || v > d.limit {
		f.refuse(d.index)
		return model.Optional[time.Duration]{}
	}
	return model.Some(time.Duration(v) * d.unit)
}

// unwrap restores the upper bits of a signed sum of 32 bits: of the sums with
// these lower bits, it returns the nearest to mean × packets. Where that is in
// doubt there is no sum, and the mean stands alone.
func unwrap(sum, mean time.Duration, packets uint64, d *delayField) model.Optional[time.Duration] {
	if packets > math.MaxInt32 || math.Abs(float64(mean)*float64(packets)) > math.MaxInt64/2 {
		return model.Optional[time.Duration]{}
	}
	estimate := mean * time.Duration(packets) / d.unit
	return model.Some((estimate + time.Duration(int32(sum/d.unit-estimate))) * d.unit)
}
