package model

import "time"

// An observedDelay is what an observation adds to the delay of each row that it updates:
// one packet's sample if packet is valid, and otherwise a record's statistics.
type observedDelay struct {
	record moments
	packet Optional[time.Duration]
}

// read sets d, which must be zero, to the delay of o.
func (d *observedDelay) read(o *Observation) {
	if o.Delay.present() {
		o.Delay.summarize(o.Packets, &d.record)
		return
	}
	d.packet = o.PacketDelay
	for i := 0; i < len(o.Traces) && !d.packet.Valid; i++ {
		if t := &o.Traces[i]; t.complete() {
			d.packet = t.delay()
		}
	}
}

func (d *observedDelay) addTo(s *summary) {
	if d.packet.Valid {
		s.addDelay(d.packet.Value)
	} else {
		s.moments.merge(&d.record)
	}
}

// delay returns the time from the first hop that has a time to the last that has one. Linux
// writes no time into the packets that it sends itself.
func (t *Trace) delay() Optional[time.Duration] {
	first := 0
	last := len(t.Hops) - 1
	for first < last && !t.Hops[first].Time.Valid {
		first++
	}
	for first < last && !t.Hops[last].Time.Valid {
		last--
	}
	if first >= last {
		return Optional[time.Duration]{}
	}
	return Some(time.Duration(t.Hops[last].Time.Value - t.Hops[first].Time.Value))
}

// ofPacket returns the delay if it is that of a single packet, and is not negative.
func (d *observedDelay) ofPacket() Optional[time.Duration] {
	if d.packet.Valid {
		return Optional[time.Duration]{d.packet.Value, d.packet.Value >= 0}
	}
	return Optional[time.Duration]{time.Duration(d.record.sum.lo), d.record.summed == 1}
}

// delayBetween returns the time from one hop to another, if both have a time.
func delayBetween(from, to *Hop) Optional[time.Duration] {
	return Optional[time.Duration]{time.Duration(to.Time.Value - from.Time.Value), from.Time.Valid && to.Time.Valid}
}

// summarize sets m, which must be zero, to a record's statistics, with one sample for each
// of its packets.
func (d *Delay) summarize(packets Optional[uint64], m *moments) {
	n := uint64(1)
	if packets.Valid {
		n = packets.Value
	}
	switch {
	case n == 0: // nothing was measured, whatever the fields hold
		return
	case d.Min.Value < 0 || d.Max.Value < 0 || d.Mean.Value < 0 || d.Sum.Value < 0:
		m.negative = n
		return
	case d.Sum.Valid && packets.Valid && d.sumIsPlausible(n):
		m.summed = n
		m.sum = uint128{lo: uint64(d.Sum.Value)}
	case d.Mean.Valid:
		m.summed = n
		m.sum = product(uint64(d.Mean.Value), n)
	case !d.Min.Valid && !d.Max.Valid:
		return
	}
	m.count = n
	m.min = Optional[uint64]{uint64(d.Min.Value), d.Min.Valid}
	m.max = Optional[uint64]{uint64(d.Max.Value), d.Max.Valid}
}

// sumIsPlausible reports whether n delays between Min and Max can add up to Sum. They cannot
// when a 32-bit sum has wrapped. Exporters round each field separately to a microsecond
// (RFC 9951 section 3), so each delay may be that far outside the range.
func (d *Delay) sumIsPlausible(n uint64) bool {
	mean := time.Duration(uint64(d.Sum.Value) / n)
	return (!d.Min.Valid || mean >= d.Min.Value-time.Microsecond) &&
		(!d.Max.Valid || mean <= d.Max.Value+time.Microsecond)
}
