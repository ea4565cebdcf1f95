package model

import (
	"strings"

	"github.com/ioam-gateway/ioam-gateway/gen"
	"github.com/ioam-gateway/ioam-gateway/model/internal/wire"
)

// A latestPath is the path that a transport flow last took.
type latestPath struct {
	cell *pathCell // nil before the first trace
	// hash tells apart the paths that share the catch-all cell.
	hash uint64
	// truncated is true if the trace overflowed, so that the path goes on.
	truncated bool
}

// follow moves p to the path of the next packet, and counts a change if the packet went another
// way. A trace that overflowed does not contradict a path that starts with its nodes.
func (p *latestPath) follow(next latestPath, changes *pathChanges, now uint64) {
	changes.count.Valid = true
	switch {
	case p.cell == nil:
	case p.hash == next.hash:
	case next.truncated && p.extends(&next):
		return // keep the longer path, so that a change in its last hops still shows
	case p.truncated && next.extends(p):
	default:
		changes.add(pathChange{from: p.cell.Key.nodes, to: next.cell.Key.nodes, at: now})
	}
	*p = next
}

// extends reports whether p has the nodes of start, and then more.
func (p *latestPath) extends(start *latestPath) bool {
	rest, ok := strings.CutPrefix(p.cell.Key.nodes, start.cell.Key.nodes)
	return ok && strings.HasPrefix(rest, "-")
}

// pathChanges counts how often a flow's transport flows changed their paths in one window.
type pathChanges struct {
	count counter
	// latest is nil if there was no change, or if only older gateways saw one.
	latest *pathChange
}

// A pathChange is one transport flow's move from one path to another.
type pathChange struct {
	from, to string
	at       uint64
}

func (s *pathChanges) add(change pathChange) {
	s.count.Value++
	if s.latest == nil {
		s.latest = new(pathChange)
	}
	*s.latest = change
}

func (s *pathChanges) merge(src *pathChanges) {
	s.count.add(src.count)
	if src.latest != nil && (s.latest == nil || src.latest.at > s.latest.at) {
		s.latest = src.latest
	}
}

// wireLatest encodes or decodes the latest change.
func (s *pathChanges) wireLatest(c *wire.Codec) {
	present := s.latest != nil
	c.Bool(&present)
	if !present {
		return
	}
	if c.Decoding() {
		s.latest = new(pathChange)
	}
	c.Text(&s.latest.from, &s.latest.to)
	c.Uint64(&s.latest.at)
}

// applyTo updates the leaves of a row that is not yet published.
func (s *pathChanges) applyTo(next *gen.Flow) {
	next.PathChanges = s.count.advance(next.PathChanges)
	switch {
	case s.latest != nil:
		next.ChangedFrom = new(s.latest.from)
		next.ChangedTo = new(s.latest.to)
	case s.count.Value > 0: // the published paths are those of an earlier change
		next.ChangedFrom = nil
		next.ChangedTo = nil
	}
}
