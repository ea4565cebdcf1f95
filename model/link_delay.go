package model

import (
	"cmp"
	"slices"

	"github.com/ioam-gateway/ioam-gateway/model/internal/wire"
)

// maxLinkDelays caps a linkDelays. It is more links than one IPv6 trace option can hold.
const maxLinkDelays = 64

// linkDelays breaks down the delay of one flow or path by link, to find its worst hop.
type linkDelays []linkDelay

// A linkDelay is the total delay of count packets between two nodes.
type linkDelay struct{ from, to, sum, count uint64 }

func (d *linkDelays) merge(src linkDelays) {
	// Most packets take the same path as the one before, so first match links by position.
	known := *d
	matched := 0
	for ; matched < min(len(known), len(src)); matched++ {
		dst, link := &known[matched], &src[matched]
		if dst.from != link.from || dst.to != link.to {
			break
		}
		dst.sum += link.sum
		dst.count += link.count
	}
	for _, link := range src[matched:] {
		d.add(link)
	}
}

// add merges one link into d. It drops a new link if d is full.
func (d *linkDelays) add(link linkDelay) {
	for i := range *d {
		if known := &(*d)[i]; known.from == link.from && known.to == link.to {
			known.sum += link.sum
			known.count += link.count
			return
		}
	}
	if len(*d) < maxLinkDelays {
		*d = append(*d, link)
	}
}

// worst returns the link with the greatest total delay, such as "3-4", and its mean delay.
// Both are nil if d is empty.
func (d linkDelays) worst() (link *string, mean *uint64) {
	if len(d) == 0 {
		return nil, nil
	}
	// The lowest IDs win a tie, so that the order of merging does not matter.
	worst := slices.MaxFunc(d, func(a, b linkDelay) int {
		return cmp.Or(cmp.Compare(a.sum, b.sum), cmp.Compare(b.from, a.from), cmp.Compare(b.to, a.to))
	})
	link = new(decimal(worst.from) + "-" + decimal(worst.to))
	mean = new((worst.sum + worst.count/2) / max(1, worst.count))
	return link, mean
}

func (d *linkDelays) wire(c *wire.Codec) {
	n := c.Count(len(*d), maxLinkDelays)
	if c.Decoding() {
		*d = slices.Grow(*d, n)[:n]
	}
	for i := range *d {
		link := &(*d)[i]
		c.Uint64(&link.from, &link.to, &link.sum, &link.count)
	}
}
