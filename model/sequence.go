package model

import (
	"cmp"

	"github.com/ioam-gateway/ioam-gateway/gen"
)

const (
	// sequenceHistory is how far back a late packet can be told from a duplicate.
	sequenceHistory = 64
	// A step further forward than maxDropout, or back beyond the history, comes from a stray
	// packet or from a sender that has restarted.
	maxDropout = 1 << 20
)

// A sequenceWindow remembers the latest sequence numbers of a transport flow.
type sequenceWindow struct {
	highest uint64
	// received has bit i set if highest-i has arrived. It is 0 before the first packet.
	received uint64
	// span is how far highest is past the first number, up to sequenceHistory.
	span int64
	// restart is the number that would confirm that the sender has restarted.
	restart Optional[uint64]
}

// An arrival says where a packet's number lies among those before it.
type arrival struct {
	// first is true if the sequence starts, or starts again, with the packet.
	first bool
	// step is the number less the highest before it, and so is negative for a reordered packet.
	// It is 0 for the first packet, a duplicate and a stray one.
	step int64
}

// add counts one packet in stats. As in RFC 3550 appendix A.1, two consecutive numbers that
// are far from the others mean that the sender has restarted.
func (w *sequenceWindow) add(s Sequence, stats *sequenceStats) arrival {
	step := int64(s.Number - w.highest)
	if !s.Wide {
		step = int64(int32(step))
	}
	stray := step > maxDropout || step <= -sequenceHistory
	switch {
	case w.received == 0, stray && w.restart == Some(s.Number):
		*w = sequenceWindow{highest: s.Number, received: 1}
		return arrival{first: true}
	case stray:
		w.restart = Some(s.Number + 1)
		return arrival{}
	case step > 0:
		stats.lost.Value += uint64(step - 1)
		*w = sequenceWindow{highest: s.Number, received: w.received<<step | 1, span: min(w.span+step, sequenceHistory)}
	case w.received>>-step&1 != 0:
		stats.duplicated++
		return arrival{}
	default:
		w.received |= 1 << -step
		stats.reordered++
		// The packet was counted as lost, unless it precedes the first packet. A published
		// counter cannot fall, so only a loss in the open window can be taken back.
		if -step <= w.span && stats.lost.Value > 0 {
			stats.lost.Value--
		}
	}
	return arrival{step: step}
}

// recordSequences adds a packet's sequence numbers to its flow and, if the exporter is
// unsampled, to its paths. Call it after recordTraces.
func (b *Batch) recordSequences(p *queuedPacket, flow *flowStats) {
	for _, number := range p.sequences {
		state := b.transportFlow(&p.transportFlow, number.Namespace)
		if state == nil {
			continue
		}
		stats := &flow.ensureIOAM().sequence
		stats.seen = true
		stats.lost.Valid = b.unsampled
		arrived := state.sequence.add(number, stats)
		if b.unsampled {
			state.loss.add(arrived, b.takePath(p, number.Namespace))
		}
	}
}

// sequenceStats is what a flow's sequence numbers show in one window.
type sequenceStats struct {
	seen                  bool    // whether any packet had a sequence number
	lost                  counter // valid only for an unsampled exporter
	reordered, duplicated uint64
}

func (s *sequenceStats) merge(src *sequenceStats) {
	s.seen = s.seen || src.seen
	s.lost.add(src.lost)
	s.reordered += src.reordered
	s.duplicated += src.duplicated
}

// advance returns the leaves that follow prev, which may be nil.
func (s *sequenceStats) advance(prev *gen.Flow_Sequence) *gen.Flow_Sequence {
	if !s.seen {
		return prev
	}
	prev = cmp.Or(prev, &gen.Flow_Sequence{})
	return &gen.Flow_Sequence{
		Lost:       s.lost.advance(prev.Lost),
		Reordered:  plus(prev.Reordered, s.reordered),
		Duplicated: plus(prev.Duplicated, s.duplicated),
	}
}
