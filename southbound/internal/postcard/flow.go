package postcard

import (
	"math/bits"
	"slices"
	"time"
)

const (
	// maxShapes caps the shapes of one flow, which has several if ECMP spreads its packets.
	maxShapes = 8
	// minMessages is how many export messages must show a shape that may lack cards, before it is
	// accepted. Messages count, not packets, because one lost message takes the cards of many.
	minMessages = 4
	// enoughPackets is how many packets get a shape accepted however few messages they came in.
	// It is more cards than a datagram of 1,500 octets holds.
	enoughPackets = 128
)

// A history holds one bit for each of the last 64 packets. The lowest is the latest.
type history uint64

func (h *history) push(set bool) {
	*h <<= 1
	if set {
		*h |= 1
	}
}

func (h *history) count() int { return bits.OnesCount64(uint64(*h)) }

// repeats counts packets, and the messages that brought their first cards.
type repeats struct {
	packets, messages int
	lastMessage       uint64
}

func (r *repeats) add(message uint64) {
	r.packets++
	if message != r.lastMessage {
		r.messages++
		r.lastMessage = message
	}
}

func (r *repeats) reached(messages int) bool {
	return r.messages >= messages || r.packets >= enoughPackets
}

// A flow holds the shapes of a transport flow's recent packets, which show what a packet lacks.
type flow struct {
	shapes     []*shape // the most recently seen first
	incomplete history  // packets that lacked a card, for any reason
	lostCards  history  // packets that lacked a card of a hop that they are known to have passed
	lastSeen   time.Time
}

// find returns the shape that the cards match, or nil.
func (f *flow) find(cards []*entry) *shape {
	for _, s := range f.shapes {
		if s.matches(cards) {
			return s
		}
	}
	return nil
}

// add remembers a new shape. It accepts the shape at once if nothing suggests a missing card.
func (f *flow) add(s *shape) {
	s.accepted = !s.hasGap() && f.fullest(s) == s
	// The more cards a flow loses, the more often chance repeats a shape.
	s.neededMessages = minMessages + f.incomplete.count()
	if len(f.shapes) == maxShapes {
		f.evict()
	}
	f.shapes = slices.Insert(f.shapes, 0, s)
}

// evict forgets the least recent shape that is not accepted or, if all are, the least recent.
func (f *flow) evict() {
	oldest := len(f.shapes) - 1
	for i, s := range f.shapes {
		if !s.accepted {
			oldest = i
		}
	}
	f.shapes = slices.Delete(f.shapes, oldest, oldest+1)
}

// observe counts a packet that has the known shape s, and returns the shape that the packet is
// believed to have travelled. message is the one that brought the packet's first card.
func (f *flow) observe(s *shape, message uint64) (travelled *shape) {
	copy(f.shapes[1:], f.shapes[:slices.Index(f.shapes, s)])
	f.shapes[0] = s
	// The packet shows that the hops which a smaller shape lacks still export.
	f.shapes = slices.DeleteFunc(f.shapes, s.extends)

	if !s.accepted {
		s.repeats.add(message)
		if !s.repeats.reached(s.neededMessages) {
			f.incomplete.push(true)
			return f.fullest(s)
		}
		s.accepted = true
		f.shapes = slices.DeleteFunc(f.shapes, func(other *shape) bool { return other.extends(s) })
	}
	f.incomplete.push(false)
	return s
}

// fullest returns the most recent accepted shape that extends s. Without one, it returns the
// largest shape that extends s, or else s.
func (f *flow) fullest(s *shape) *shape {
	largest := s
	for _, other := range f.shapes {
		switch {
		case !other.extends(s):
		case other.accepted:
			return other
		case len(other.hops) > len(largest.hops):
			largest = other
		}
	}
	return largest
}

// hopCount returns the number of hops in all shapes.
func (f *flow) hopCount() (count int) {
	for _, s := range f.shapes {
		count += len(s.hops)
	}
	return count
}
