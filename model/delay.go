package model

import "time"

// A flowDelay is what an observation adds to the delay of each row that it
// counts in: a record's statistics, or one packet's sample.
type flowDelay struct {
	record moments
	packet Optional[time.Duration]
}

// read sets d, which must be zero.
func (d *flowDelay) read(o *Observation) {
	if o.Delay.present() {
		o.Delay.summarize(o.Packets, &d.record)
		return
	}
	d.packet = o.PacketDelay
	for i := 0; i < len(o.Traces) && !d.packet.Valid; i++ {
		if t := &o.Traces[i]; !t.Overflow { // or else it does not reach the exporter
			d.packet = t.delay()
		}
	}
}

func (d *flowDelay) addTo(s *summary) {
	if d.packet.Valid {
		s.addDelay(d.packet.Value)
	} else {
		s.moments.merge(&d.record)
	}
}

// delay returns the time from the first hop to the last.
func (t *Trace) delay() Optional[time.Duration] {
	if len(t.Hops) < 2 {
		return Optional[time.Duration]{}
	}
	return between(&t.Hops[0], &t.Hops[len(t.Hops)-1])
}

func between(from, to *Hop) Optional[time.Duration] {
	return Optional[time.Duration]{time.Duration(to.Time.Value - from.Time.Value), from.Time.Valid && to.Time.Valid}
}

// summarize turns a record's statistics into samples, one for each packet. s must be zero.
func (d *Delay) summarize(packets Optional[uint64], s *moments) {
	n := uint64(1)
	if packets.Valid {
		n = packets.Value
	}
	switch {
	case n == 0: // nothing was measured, whatever the fields hold
		return
	case d.Min.Value < 0 || d.Max.Value < 0 || d.Mean.Value < 0 || d.Sum.Value < 0:
		s.negative = n
		return
	case d.Sum.Valid && packets.Valid && d.sumFits(n):
		s.weight, s.sum = n, uint128{lo: uint64(d.Sum.Value)}
	case d.Mean.Valid:
		s.weight, s.sum = n, product(uint64(d.Mean.Value), n)
	case !d.Min.Valid && !d.Max.Valid:
		return
	}
	s.count = n
	s.min, s.max = Optional[uint64]{uint64(d.Min.Value), d.Min.Valid}, Optional[uint64]{uint64(d.Max.Value), d.Max.Valid}
}

// sumFits reports whether n packets between Min and Max can add up to Sum. They
// cannot when a 32-bit sum has wrapped. Exporters round each field to a
// microsecond on its own (RFC 9951, Section 3), so each packet may be that far out.
func (d *Delay) sumFits(n uint64) bool {
	mean := time.Duration(uint64(d.Sum.Value) / n)
	return (!d.Min.Valid || mean >= d.Min.Value-time.Microsecond) &&
		(!d.Max.Valid || mean <= d.Max.Value+time.Microsecond)
}
