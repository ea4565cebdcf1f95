package model

import (
	"github.com/ioam-gateway/ioam-gateway/gen"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
)

type flowKey struct {
	exporter exporterKey
	endpoints
}

// endpoints are two prefixes, laid out with no padding.
type endpoints struct {
	source, destination             address
	sourceLength, destinationLength prefixLength
}

func (p *endpoints) hash() uint64 {
	return mix(p.source.hash()+uint64(p.sourceLength), p.destination.hash()+uint64(p.destinationLength))
}

var otherFlow = flowKey{exporter: otherExporter}

// flowKey sets key, and returns its hash.
func (e *Batch) flowKey(o *Observation, key *flowKey) uint64 {
	source, destination := e.r.config.Source.mask(o.Source, o.Destination), e.r.config.Destination.mask(o.Destination, o.Source)
	key.exporter = e.exporter
	key.source, key.sourceLength, key.destination, key.destinationLength = source.address, source.length, destination.address, destination.length
	return key.hash() ^ e.hash
}

func (k flowKey) identify(list *schema.List, inner ...string) *schema.Identity {
	source, destination := prefix{k.source, k.sourceLength}, prefix{k.destination, k.destinationLength}
	return identify(list, k.exporter, append([]string{source.String(), destination.String()}, inner...)...)
}

type flowStats struct {
	traffic  traffic
	lastSeen uint64
	hopLimit Optional[uint8]
	// ioam is nil for a flow of delay records, of which there are most.
	ioam  *flowIOAM
	delay summary
}

func (s *flowStats) see(now uint64, hopLimit Optional[uint8]) {
	if hopLimit.Valid && (!s.hopLimit.Valid || now >= s.lastSeen) {
		s.hopLimit = hopLimit
	}
	s.lastSeen = max(s.lastSeen, now)
}

// flowIOAM is what a flow's traces and sequence numbers show in a window.
type flowIOAM struct {
	links       linkShares
	room        [4]linkShare // for links, so that most need no memory of their own
	path        pathKey
	pathAt      uint64
	pathChanges counter
	sequence    sequenceStats
}

func (s *flowStats) withIOAM() *flowIOAM {
	if s.ioam == nil {
		s.ioam = new(flowIOAM)
		s.ioam.links = s.ioam.room[:0]
	}
	return s.ioam
}

func (s *flowStats) merge(src *flowStats) {
	s.traffic.merge(&src.traffic)
	s.delay.merge(&src.delay)
	s.see(src.lastSeen, src.hopLimit)
	if src.ioam != nil {
		s.withIOAM().merge(src.ioam)
	}
}

func (s *flowIOAM) merge(src *flowIOAM) {
	s.links.merge(src.links)
	if src.pathAt > s.pathAt {
		s.path, s.pathAt = src.path, src.pathAt
	}
	s.pathChanges.add(src.pathChanges)
	s.sequence.merge(&src.sequence)
}

func (s *flowIOAM) advance(f *gen.Flow) {
	if s.pathAt != 0 {
		f.Path, f.PathNamespace = new(s.path.nodes), new(s.path.namespace)
	}
	if len(s.links) > 0 {
		f.WorstHop, f.WorstHopDelay = s.links.worst()
	}
	f.PathChanges = s.pathChanges.onto(f.PathChanges)
	f.Sequence = s.sequence.advance(f.Sequence)
}

func flowRows() rowType[flowKey, flowStats, *gen.Flow] {
	list := schema.ListOf((*gen.Flow)(nil))
	return rowType[flowKey, flowStats, *gen.Flow]{
		other: otherFlow,
		merge: (*flowStats).merge,
		create: func(k flowKey, created *uint64) (*schema.Identity, *gen.Flow) {
			id := k.identify(list)
			return id, &gen.Flow{Exporter: &id.Keys[0], Source: &id.Keys[1], Destination: &id.Keys[2], Created: created}
		},
		advance: func(prev *gen.Flow, s *flowStats, end *uint64) *gen.Flow {
			next := *prev
			next.LastSeen = latest(prev.LastSeen, s.lastSeen)
			next.Packets, next.Octets = s.traffic.packets.onto(prev.Packets), s.traffic.octets.onto(prev.Octets)
			next.Delay = s.delay.delays(prev.Delay, end)
			next.HopLimit = s.hopLimit.or(prev.HopLimit)
			if s.delay.count > 0 { // an earlier window's link is not to blame for this one
				next.WorstHop, next.WorstHopDelay = nil, nil
			}
			if next.Delay != nil && next.Delay.Mean == nil {
				next.Segment = nil
			}
			if s.ioam != nil {
				s.ioam.advance(&next)
			}
			return &next
		},
	}
}

func flowAggregateRows(c *settings, touch func(flowKey) flowKey) rowType[aggregateKey[flowKey], aggregateStats, *gen.Flow_Aggregate] {
	type leaves = aggregateLeaves[gen.Flow_Aggregate_Flagged]
	return aggregateRows(c, otherFlow, touch,
		func(l *leaves) *gen.Flow_Aggregate { return (*gen.Flow_Aggregate)(l) },
		func(g *gen.Flow_Aggregate) *leaves { return (*leaves)(g) })
}
