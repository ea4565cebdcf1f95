package model

import (
	"time"

	"github.com/ioam-gateway/ioam-gateway/model/internal/wire"
)

// An unexplainedDelay accumulates the part of each packet's delay that its measured links do
// not account for. That part includes the offset between two clocks, and so can be negative.
type unexplainedDelay struct {
	count uint64
	// sum is in two's complement. A few packets between clocks that are years apart pass 64 bits.
	sum uint128
}

func (u *unexplainedDelay) add(d time.Duration) {
	u.count++
	u.sum = u.sum.plus(uint128{hi: uint64(d >> 63), lo: uint64(d)})
}

func (u *unexplainedDelay) merge(src *unexplainedDelay) {
	u.count += src.count
	u.sum = u.sum.plus(src.sum)
}

func (u *unexplainedDelay) wire(c *wire.Codec) { c.Uint64(&u.count, &u.sum.hi, &u.sum.lo) }

// leaf returns the mean, or nil if that is 0 or there were no packets.
func (u *unexplainedDelay) leaf() *int64 {
	sign := int64(1)
	magnitude := moments{summed: u.count, sum: u.sum}
	if int64(u.sum.hi) < 0 {
		sign = -1
		magnitude.sum = uint128{^u.sum.hi, ^u.sum.lo}.plus(uint128{lo: 1})
	}
	return nonzero(sign * int64(magnitude.mean().Value)).leaf()
}
