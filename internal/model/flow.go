package model

import (
	"github.com/ioam-gateway/ioam-gateway/gen"
	"github.com/ioam-gateway/ioam-gateway/internal/tree"
)

type flowKey struct {
	exporter            exporterKey
	source, destination prefix
}

var otherFlow = flowKey{exporter: otherExporter}

func (e *Export) flowKey(o *Observation) flowKey {
	return flowKey{
		exporter:    e.exporter,
		source:      e.r.config.Source.mask(o.Source, o.Destination),
		destination: e.r.config.Destination.mask(o.Destination, o.Source),
	}
}

func (k flowKey) identify(list *tree.List, inner ...string) *tree.Identity {
	return identify(list, k.exporter, append([]string{k.source.String(), k.destination.String()}, inner...)...)
}

type flowStats struct {
	traffic  traffic
	delay    summary
	lastSeen uint64
	hopLimit Optional[uint8]
	// ioam is nil for a flow of delay records, of which there are most.
	ioam *flowIOAM
}

// flowIOAM is what a flow's traces and sequence numbers show in a window.
type flowIOAM struct {
	links       linkShares
	path        pathKey
	pathAt      uint64
	pathChanges counter
	sequence    sequenceStats
}

func (s *flowStats) withIOAM() *flowIOAM {
	if s.ioam == nil {
		s.ioam = new(flowIOAM)
	}
	return s.ioam
}

func (s *flowStats) merge(src *flowStats) {
	s.traffic.merge(&src.traffic)
	s.delay.merge(&src.delay)
	if src.hopLimit.Valid && (!s.hopLimit.Valid || src.lastSeen > s.lastSeen) {
		s.hopLimit = src.hopLimit
	}
	s.lastSeen = max(s.lastSeen, src.lastSeen)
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
	list := tree.ListOf((*gen.Flow)(nil))
	return rowType[flowKey, flowStats, *gen.Flow]{
		other: otherFlow,
		merge: (*flowStats).merge,
		create: func(k flowKey, created *uint64) (*tree.Identity, *gen.Flow) {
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

func flowAggregateRows(c *Config, touch func(flowKey) flowKey) rowType[aggregateKey[flowKey], aggregateStats, *gen.Flow_Aggregate] {
	type leaves = aggregateLeaves[gen.Flow_Aggregate_Flagged]
	return aggregateRows(c, otherFlow, touch,
		func(l *leaves) *gen.Flow_Aggregate { return (*gen.Flow_Aggregate)(l) },
		func(g *gen.Flow_Aggregate) *leaves { return (*leaves)(g) })
}
