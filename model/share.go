package model

import (
	"cmp"
	"slices"
)

// maxShares is more links than one trace can hold.
const maxShares = 64

// linkShares say how much each link added to one flow's or path's delay.
type linkShares []linkShare

type linkShare struct{ from, to, sum, count uint64 }

func (s *linkShares) merge(src linkShares) {
	// Most packets take the way of the one before.
	same, known := 0, *s
	for ; same < min(len(known), len(src)); same++ {
		to, from := &known[same], &src[same]
		if to.from != from.from || to.to != from.to {
			break
		}
		to.sum, to.count = to.sum+from.sum, to.count+from.count
	}
	for _, share := range src[same:] {
		s.addShare(share)
	}
}

func (s *linkShares) addShare(share linkShare) {
	for i := range *s {
		if known := &(*s)[i]; known.from == share.from && known.to == share.to {
			known.sum += share.sum
			known.count += share.count
			return
		}
	}
	if len(*s) < maxShares {
		*s = append(*s, share)
	}
}

// worst returns the link that added most, and its mean delay.
func (s linkShares) worst() (link *string, mean *uint64) {
	if len(s) == 0 {
		return nil, nil
	}
	// Of equals, the lowest ids win, in whatever order the shares were merged.
	w := slices.MaxFunc(s, func(a, b linkShare) int {
		return cmp.Or(cmp.Compare(a.sum, b.sum), cmp.Compare(b.from, a.from), cmp.Compare(b.to, a.to))
	})
	return new(decimal(w.from) + "-" + decimal(w.to)), new((w.sum + w.count/2) / max(1, w.count))
}
