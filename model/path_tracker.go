package model

import (
	"cmp"
	"slices"
	"time"

	"github.com/ioam-gateway/ioam-gateway/gen"
)

const (
	// A path is abandoned once it has missed this many of the packets that its share would have
	// given it. Chance alone does that to a path in use less than once in e^8, or 3,000, times.
	maxMissedPackets = 8
	// maxShareBasis is about how many of a flow's latest packets a share describes.
	maxShareBasis = 256
)

// A pathTracker fills each flow's leaf "paths". One window may have too few packets to show all
// the paths of a flow under ECMP, so a path stays until it is unlikely to be in use. It is the
// table.Tracker of the table of flows.
type pathTracker struct {
	idleTimeout time.Duration
	// histories has only the flows that have several paths, or had them in the last window.
	histories map[*flowRow]*pathHistory
}

// A pathHistory holds a flow's paths before and after its latest window with traces. A hub
// starts again from before when more of that window arrives.
type pathHistory struct {
	windowEnd     uint64
	before, after []pathShare
}

// A pathShare is how much of a flow one path carries.
type pathShare struct {
	nodes string
	// share is the path's part of the flow's packets until lastSeen, estimated from basis packets.
	share, basis float64
	// missed is how many packets the flow has had since lastSeen.
	missed   float64
	lastSeen uint64
}

func newPathTracker(idleTimeout time.Duration) *pathTracker {
	return &pathTracker{idleTimeout: idleTimeout, histories: map[*flowRow]*pathHistory{}}
}

// RowAdvanced updates the paths of a flow that had traces in the window.
func (t *pathTracker) RowAdvanced(r *flowRow, prev *gen.Flow, s *flowStats, windowEnd uint64) {
	if s.ioam == nil || len(s.ioam.paths) == 0 {
		return
	}
	next := r.Value.Leaves
	taken := s.ioam.paths
	listed := prev.Paths
	if prev.GetPathNamespace() != next.GetPathNamespace() {
		listed = nil
	}
	if len(taken) == 1 && (len(listed) == 0 || len(listed) == 1 && listed[0] == taken[0].nodes) {
		delete(t.histories, r)
		if len(listed) == 0 {
			next.Paths = []string{taken[0].nodes}
		}
		return
	}

	h := t.histories[r]
	switch {
	case h == nil || len(listed) < 2:
		h = &pathHistory{before: equalShares(listed, prev.GetLastSeen())}
		t.histories[r] = h
	case h.windowEnd != windowEnd:
		h.before, h.after = h.after, h.before
	}
	h.windowEnd = windowEnd
	h.advance(taken, s.ioam.pathAt, int64(windowEnd)-int64(t.idleTimeout))
	next.Paths = h.leaf(prev.Paths)
}

// RowExpired forgets a flow's paths.
func (t *pathTracker) RowExpired(r *flowRow) { delete(t.histories, r) }

// equalShares returns the shares of paths for which no packets have been counted.
func equalShares(paths []string, lastSeen uint64) (shares []pathShare) {
	n := float64(len(paths))
	for _, nodes := range paths {
		shares = append(shares, pathShare{nodes: nodes, share: 1 / n, basis: n, lastSeen: lastSeen})
	}
	return shares
}

// advance computes h.after from h.before and a window's packets, the last of which came at now.
// It drops the paths that have been idle since cutoff.
func (h *pathHistory) advance(taken pathCounts, now uint64, cutoff int64) {
	var total float64
	for _, path := range taken {
		total += float64(path.packets)
	}
	h.after = h.after[:0]
	for _, path := range h.before {
		path.missed += total
		if i, ok := taken.search(path.nodes); ok {
			path.markSeen(float64(taken[i].packets), now)
		}
		if path.missed*path.share < maxMissedPackets && int64(path.lastSeen) > cutoff {
			h.after = append(h.after, path)
		}
	}

	// A new path starts as if each known one had had a packet too. Otherwise a window's only
	// packet would give its path the whole flow, and the path would soon be dropped.
	basis := total + float64(len(h.after))
	for _, path := range taken {
		if !slices.ContainsFunc(h.after, func(known pathShare) bool { return known.nodes == path.nodes }) {
			h.after = append(h.after, pathShare{
				nodes: path.nodes, share: float64(path.packets) / basis, basis: min(basis, maxShareBasis),
				lastSeen: now,
			})
		}
	}
	if len(h.after) > maxFlowPaths { // keep those that were seen last
		slices.SortStableFunc(h.after, func(a, b pathShare) int { return cmp.Compare(a.missed, b.missed) })
		h.after = h.after[:maxFlowPaths]
	}
	slices.SortFunc(h.after, func(a, b pathShare) int { return cmp.Compare(a.nodes, b.nodes) })
}

// markSeen records that the path carried this many of the packets in p.missed. They move the
// share halfway at most, so that a path that failed early in a busy window keeps a large share,
// and is dropped in the next window.
func (p *pathShare) markSeen(packets float64, now uint64) {
	weight := min(p.missed/(p.missed+p.basis), 0.5)
	p.share += weight * (packets/p.missed - p.share)
	p.basis = min(p.basis+p.missed, maxShareBasis)
	p.missed = 0
	p.lastSeen = now
}

// leaf returns the paths of h.after. If they are unchanged, it returns prev.
func (h *pathHistory) leaf(prev []string) []string {
	if slices.EqualFunc(h.after, prev, func(path pathShare, nodes string) bool { return path.nodes == nodes }) {
		return prev
	}
	paths := make([]string, len(h.after))
	for i, path := range h.after {
		paths[i] = path.nodes
	}
	return paths
}
