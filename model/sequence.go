package model

import (
	"cmp"

	"github.com/ioam-gateway/ioam-gateway/gen"
)

const (
	// sequenceHistory is how far back a number can be told from a duplicate.
	sequenceHistory = 64
	// A step further forward than maxDropout, or back beyond the history, is a stray
	// packet or a sender that has started again.
	maxDropout = 1 << 20
)

// A sequenceWindow remembers the latest numbers of a stream.
type sequenceWindow struct {
	highest uint64
	// received has bit i set if highest-i has come. It is 0 before the first packet.
	received uint64
	// span is how far highest is past the first number, up to sequenceHistory.
	span int64
	// restart is the number that would confirm a new start.
	restart Optional[uint64]
}

type sequenceStats struct {
	seen                  bool
	lost                  counter
	reordered, duplicated uint64
}

// add counts one packet. As in RFC 3550, Appendix A.1, two packets in a row far
// from the others mean that the sender has started again.
func (w *sequenceWindow) add(s Sequence, stats *sequenceStats) {
	step := int64(s.Number - w.highest)
	if !s.Wide {
		step = int64(int32(step))
	}
	stray := step > maxDropout || step <= -sequenceHistory
	switch {
	case w.received == 0, stray && w.restart == Some(s.Number):
		*w = sequenceWindow{highest: s.Number, received: 1}
	case stray:
		w.restart = Some(s.Number + 1)
	case step > 0:
		stats.lost.Value += uint64(step - 1)
		*w = sequenceWindow{highest: s.Number, received: w.received<<step | 1, span: min(w.span+step, sequenceHistory)}
	case w.received>>-step&1 != 0:
		stats.duplicated++
	default:
		w.received |= 1 << -step
		stats.reordered++
		// It was taken for lost, unless it is older than the first packet. A counter
		// cannot fall, so only the open window's loss can be taken back.
		if -step <= w.span && stats.lost.Value > 0 {
			stats.lost.Value--
		}
	}
}

func (s *sequenceStats) merge(src *sequenceStats) {
	s.seen = s.seen || src.seen
	s.lost.add(src.lost)
	s.reordered += src.reordered
	s.duplicated += src.duplicated
}

func (s *sequenceStats) advance(prev *gen.Flow_Sequence) *gen.Flow_Sequence {
	if !s.seen {
		return prev
	}
	prev = cmp.Or(prev, &gen.Flow_Sequence{})
	return &gen.Flow_Sequence{
		Lost:       s.lost.onto(prev.Lost),
		Reordered:  plus(prev.Reordered, s.reordered),
		Duplicated: plus(prev.Duplicated, s.duplicated),
	}
}
