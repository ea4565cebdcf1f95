package model

// A counter is a window's increase of a total that exports may never give.
type counter Optional[uint64]

func (c *counter) add(n counter) {
	c.Value += n.Value
	c.Valid = c.Valid || n.Valid
}

// onto returns the total that follows prev, which is absent until it is known.
func (c counter) onto(prev *uint64) *uint64 {
	if !c.Valid {
		return prev
	}
	return plus(prev, c.Value)
}

// plus returns a published total increased by n. It wraps, as a counter64 does.
func plus(total *uint64, n uint64) *uint64 {
	switch {
	case total == nil:
		return new(n)
	case n == 0:
		return total
	}
	return new(*total + n)
}

// latest returns the later of a published time and t, where 0 is no time.
func latest(prev *uint64, t uint64) *uint64 {
	if t == 0 || prev != nil && *prev >= t {
		return prev
	}
	return new(t)
}

// leaf returns o as a generated struct holds it.
func (o Optional[T]) leaf() *T {
	if !o.Valid {
		return nil
	}
	return new(o.Value)
}

// at is leaf, in memory that the caller has.
func (o Optional[T]) at(p *T) *T {
	if !o.Valid {
		return nil
	}
	*p = o.Value
	return p
}

// valueOf returns a published total, which is 0 while it is absent.
func valueOf(total *uint64) uint64 {
	if total == nil {
		return 0
	}
	return *total
}

type traffic struct{ packets, octets counter }

func (t *traffic) add(o *Observation) {
	t.packets.add(counter(o.Packets))
	t.octets.add(counter(o.Octets))
}

func (t *traffic) merge(src *traffic) {
	t.packets.add(src.packets)
	t.octets.add(src.octets)
}

// or returns o as a leaf, or prev if o is absent or no different.
func (o Optional[T]) or(prev *T) *T {
	if !o.Valid || prev != nil && *prev == o.Value {
		return prev
	}
	return new(o.Value)
}

// nonzero returns v, which is absent if it is zero.
func nonzero[T comparable](v T) Optional[T] {
	var zero T
	return Optional[T]{v, v != zero}
}
