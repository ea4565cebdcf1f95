package postcard

import (
	"cmp"
	"slices"
	"time"

	"github.com/ioam-gateway/ioam-gateway/model"
)

// sortInPathOrder sorts the cards of a packet so that each comes after the hops before it: by
// falling hop limit, which does not depend on the nodes' clocks, or else by timestamp. Nodes with
// one hop limit are sorted by ID, so that all packets of a multicast tree have the same order.
func sortInPathOrder(cards []*entry) {
	byHopLimit := haveHopLimits(cards)
	byTime := !slices.ContainsFunc(cards, func(card *entry) bool { return !card.Hop.Time.Valid })
	slices.SortStableFunc(cards, func(a, b *entry) int {
		order := 0
		if byHopLimit {
			order = cmp.Or(
				cmp.Compare(b.Hop.HopLimit.Value, a.Hop.HopLimit.Value),
				cmp.Compare(a.Hop.Node.Value, b.Hop.Node.Value))
		}
		if byTime && order == 0 {
			order = cmp.Compare(a.timeSince(b), 0)
		}
		return order
	})
}

// haveHopLimits reports whether every card has a true hop limit. Only the first node can see a
// true one of 255.
func haveHopLimits(cards []*entry) bool {
	highest := 0
	for _, card := range cards {
		if !card.Hop.HopLimit.Valid {
			return false
		}
		if card.Hop.HopLimit.Value == NoHopLimit {
			highest++
		}
	}
	return highest <= 1
}

// timeSince returns the time from another card's timestamp to that of e.
func (e *entry) timeSince(other *entry) time.Duration {
	elapsed := time.Duration(e.Hop.Time.Value - other.Hop.Time.Value)
	if e.FractionOnly {
		return Wrap(elapsed)
	}
	return elapsed
}

// Wrap corrects the difference of two timestamps whose seconds are unknown. It adds the whole
// seconds that bring the difference nearest to zero.
func Wrap(difference time.Duration) time.Duration {
	return difference - difference.Round(time.Second)
}

// InferSeconds completes the times of hops that have only timestamp fractions, as in the examples
// of RFC 9197 section 4.4.3. It adds the whole seconds that put each time nearest to the previous one.
func InferSeconds(hops []model.Hop) {
	var previous model.Optional[int64]
	for i := range hops {
		current := &hops[i].Time
		if !current.Valid {
			continue
		}
		if previous.Valid {
			current.Value = previous.Value + int64(Wrap(time.Duration(current.Value-previous.Value)))
		}
		previous = *current
	}
}
