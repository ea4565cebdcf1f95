package postcard

import (
	"slices"

	"github.com/ioam-gateway/ioam-gateway/model"
)

// none is the index of a hop that does not exist or is not known.
const none = -1

// A shape is the hops that exported a card for a packet, and how they connect: a path for unicast,
// and a tree for multicast. The packets of a flow repeat its shape until a card is lost or the
// route changes.
type shape struct {
	hops       []shapeHop // in path order
	leaves     []leaf
	byHopLimit bool // the hops have true hop limits

	// accepted means that no card is believed to be missing from the shape.
	accepted bool
	// repeats counts the packets of a shape that is not yet accepted, up to neededMessages.
	repeats        repeats
	neededMessages int
}

// A hopID tells a hop from the others of its packet, and is the same in each packet of a shape.
type hopID struct {
	node     model.Optional[uint64]
	hopLimit model.Optional[uint8]
	branch   model.Optional[Branch]
}

func (c *Card) hopID() hopID { return hopID{c.Hop.Node, c.Hop.HopLimit, c.Branch} }

type shapeHop struct {
	hopID
	parent int // the index of the nearest hop before this one, or none
	// afterGap means that the packet came from a router that has no card: the hop limit fell by
	// more than 1 since the parent, or the hop is not the first and has no parent.
	afterGap bool
}

// newShape returns the shape of a packet, given its cards in path order.
func newShape(cards []*entry) *shape {
	s := &shape{hops: make([]shapeHop, len(cards)), byHopLimit: haveHopLimits(cards)}
	var hasChild [maxHops]bool
	for i, card := range cards {
		hop := &s.hops[i]
		hop.hopID = card.hopID()
		hop.parent = s.findParent(i)
		if hop.parent == none {
			hop.afterGap = i > 0
			continue
		}
		hasChild[hop.parent] = true
		hop.afterGap = s.byHopLimit && s.hops[hop.parent].hopLimit.Value-hop.hopLimit.Value > 1
	}
	for i, card := range cards {
		if !hasChild[i] {
			s.leaves = append(s.leaves, leaf{hop: i, latest: *card})
		}
	}
	return s
}

// findParent returns the hop from which hop i got the packet: the previous one on its branch, or
// else the node at which the branch forks (RFC 9630 section 4.1). It returns none if that node has
// no card, or if several hops could be the previous one.
func (s *shape) findParent(i int) int {
	branch := s.hops[i].branch
	if previous := s.previousOnBranch(i); previous != none {
		for other := range previous {
			if s.hops[other].branch == branch && s.areParallel(other, previous) {
				return none
			}
		}
		return previous
	}
	for fork := i - 1; fork >= 0 && branch.Valid; fork-- {
		if s.hops[fork].node == model.Some(uint64(branch.Value.Node)) && !s.areParallel(fork, i) {
			return fork
		}
	}
	return none
}

// previousOnBranch returns the last hop before hop i that has the same branch, or none. Hops
// without a Multicast Branch ID count as one branch.
func (s *shape) previousOnBranch(i int) int {
	for previous := i - 1; previous >= 0; previous-- {
		if s.hops[previous].branch == s.hops[i].branch && !s.areParallel(previous, i) {
			return previous
		}
	}
	return none
}

// areParallel reports whether two hops are nodes with one hop limit. Each then saw its own copy
// of the packet, and no link joins them.
func (s *shape) areParallel(i, j int) bool {
	a := &s.hops[i]
	b := &s.hops[j]
	return s.byHopLimit && a.node.Valid && b.node.Valid && a.hopLimit == b.hopLimit
}

func (s *shape) hasGap() bool {
	return slices.ContainsFunc(s.hops, func(hop shapeHop) bool { return hop.afterGap })
}

// matches reports whether the cards are exactly the hops of s.
func (s *shape) matches(cards []*entry) bool {
	return slices.EqualFunc(s.hops, cards, func(hop shapeHop, card *entry) bool { return hop.hopID == card.hopID() })
}

// extends reports whether s has all the hops of other in the same order, and at least one more.
func (s *shape) extends(other *shape) bool {
	if len(s.hops) <= len(other.hops) {
		return false
	}
	missing := other.hops
	for i := range s.hops {
		if len(missing) > 0 && missing[0].hopID == s.hops[i].hopID {
			missing = missing[1:]
		}
	}
	return len(missing) == 0
}

// appendAligned appends one element for each hop of s to aligned: the hop's card, or nil. The
// shape of the cards must be s, or one that s extends.
func (s *shape) appendAligned(aligned, cards []*entry) []*entry {
	for i := range s.hops {
		if len(cards) > 0 && cards[0].hopID() == s.hops[i].hopID {
			aligned = append(aligned, cards[0])
			cards = cards[1:]
		} else {
			aligned = append(aligned, nil)
		}
	}
	return aligned
}

// lostCard reports whether a hop has no card although the next one has. The packet then passed
// that hop, and only the card was lost.
func (s *shape) lostCard(aligned []*entry) bool {
	for i, card := range aligned {
		if parent := s.hops[i].parent; card != nil && parent != none && aligned[parent] == nil {
			return true
		}
	}
	return false
}
