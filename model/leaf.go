package model

import (
	"strconv"
	"time"
)

// In a generated struct, a leaf is a pointer, which is nil while the leaf is absent. Published
// leaves are immutable. The functions here return the next value of a leaf, and reuse the
// previous pointer where the value is unchanged.

// catchAllName is the value of a string key in a catch-all row. Numeric keys there have the
// greatest value of their type.
const catchAllName = "other"

// plus returns a total increased by n. The total wraps, as a counter64 does.
func plus(total *uint64, n uint64) *uint64 {
	switch {
	case total == nil:
		return new(n)
	case n == 0:
		return total
	}
	return new(*total + n)
}

// latest returns the later of a published time and t. A t of 0 means no time.
func latest(prev *uint64, t uint64) *uint64 {
	if t == 0 || prev != nil && *prev >= t {
		return prev
	}
	return new(t)
}

// valueOf returns the value of a total, or 0 if it is absent.
func valueOf(total *uint64) uint64 {
	if total == nil {
		return 0
	}
	return *total
}

// nonzero returns v as an Optional that is absent if v is zero.
func nonzero[T comparable](v T) Optional[T] {
	var zero T
	return Optional[T]{v, v != zero}
}

// leaf returns o as a leaf.
func (o Optional[T]) leaf() *T {
	if !o.Valid {
		return nil
	}
	return new(o.Value)
}

// leafAt is like leaf, but stores the value in *p instead of allocating.
func (o Optional[T]) leafAt(p *T) *T {
	if !o.Valid {
		return nil
	}
	*p = o.Value
	return p
}

// leafOr is like leaf, but returns prev if o is absent or equal to *prev.
func (o Optional[T]) leafOr(prev *T) *T {
	if !o.Valid || prev != nil && *prev == o.Value {
		return prev
	}
	return new(o.Value)
}

// timestamp returns t as a leaf, in nanoseconds since 1970.
func timestamp(t time.Time) *uint64 { return new(uint64(t.UnixNano())) }

// decimal returns the canonical form of a numeric key.
func decimal[T uint16 | uint32 | uint64](n T) string { return strconv.FormatUint(uint64(n), 10) }
