package model

import (
	"github.com/ioam-gateway/ioam-gateway/gen"
	"github.com/ioam-gateway/ioam-gateway/model/internal/wire"
)

// flowIOAMStats is what a flow's traces and sequence numbers show in one window.
type flowIOAMStats struct {
	links       linkDelays
	linksArray  [4]linkDelay // backs links at first, which saves most flows an allocation
	unexplained unexplainedDelay
	path        pathKey      // the latest
	pathAt      uint64       // when path was seen, or 0 if there was no trace
	paths       pathCounts   // in the namespace of path
	pathsArray  [1]pathCount // backs paths at first
	pathChanges pathChanges
	sequence    sequenceStats
}

// addTrace adds a packet's path, and the delays of its links.
func (s *flowIOAMStats) addTrace(path pathKey, links linkDelays, now uint64) {
	s.path = path
	s.pathAt = now
	s.paths.add(pathCount{path.nodes, 1})
	s.links.merge(links)
}

func (s *flowIOAMStats) merge(src *flowIOAMStats) {
	s.links.merge(src.links)
	s.unexplained.merge(&src.unexplained)
	if src.pathAt > s.pathAt {
		if src.path.namespace != s.path.namespace {
			s.paths = s.paths[:0]
		}
		s.path = src.path
		s.pathAt = src.pathAt
	}
	if src.path.namespace == s.path.namespace {
		for _, path := range src.paths {
			s.paths.add(path)
		}
	}
	s.pathChanges.merge(&src.pathChanges)
	s.sequence.merge(&src.sequence)
}

func (s *flowIOAMStats) wire(c *wire.Codec) {
	s.links.wire(c)
	wire.Uint(c, &s.path.namespace)
	c.Text(&s.path.nodes)
	c.Uint64(&s.pathAt, &s.sequence.reordered, &s.sequence.duplicated)
	s.pathChanges.count.wire(c)
	s.sequence.lost.wire(c)
	c.Bool(&s.sequence.seen)
	if wireIncidentFields(c) {
		s.unexplained.wire(c)
		s.paths.wire(c, s.path.nodes)
		s.pathChanges.wireLatest(c)
	} else if s.pathAt != 0 { // an older gateway tells the path of only its latest packet
		s.paths.add(pathCount{s.path.nodes, 1})
	}
}

// applyTo updates the IOAM leaves of a row that is not yet published. The pathTracker sets its Paths.
func (s *flowIOAMStats) applyTo(next *gen.Flow) {
	if s.pathAt != 0 {
		next.Path = Some(s.path.nodes).leafOr(next.Path)
		next.PathNamespace = Some(s.path.namespace).leafOr(next.PathNamespace)
	}
	if len(s.links) > 0 || s.unexplained.count > 0 {
		next.WorstHop, next.WorstHopDelay = s.links.worst()
		next.UnexplainedDelay = s.unexplained.leaf()
	}
	s.pathChanges.applyTo(next)
	next.Sequence = s.sequence.advance(next.Sequence)
}
