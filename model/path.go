package model

import (
	"math"

	"github.com/ioam-gateway/ioam-gateway/gen"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
)

type pathKey struct {
	nodes     string
	namespace uint16
}

var otherPath = pathKey{otherName, math.MaxUint16}

func (k pathKey) identify(list *schema.List, inner ...string) *schema.Identity {
	return list.Identify(append([]string{decimal(k.namespace), k.nodes}, inner...)...)
}

type pathStats struct {
	packets, overflow, loopback, active uint64

	delay    summary
	links    linkShares
	lastSeen uint64
	stops    []stop // or nil; not merged
}

func (s *pathStats) add(t *Trace, shares linkShares, now uint64) {
	s.packets++
	if t.Overflow {
		s.overflow++
	}
	if t.Loopback {
		s.loopback++
	}
	if t.Active {
		s.active++
	}
	if d := t.delay(); d.Valid {
		s.delay.addDelay(d.Value)
	}
	s.links.merge(shares)
	s.lastSeen = now
}

func (s *pathStats) merge(src *pathStats) {
	s.packets += src.packets
	s.overflow += src.overflow
	s.loopback += src.loopback
	s.active += src.active
	s.delay.merge(&src.delay)
	s.links.merge(src.links)
	s.lastSeen = max(s.lastSeen, src.lastSeen)
}

func pathRows() rowType[pathKey, pathStats, *gen.Path] {
	list := schema.ListOf((*gen.Path)(nil))
	return rowType[pathKey, pathStats, *gen.Path]{
		other: otherPath,
		merge: (*pathStats).merge,
		create: func(k pathKey, created *uint64) (*schema.Identity, *gen.Path) {
			id := k.identify(list)
			return id, &gen.Path{Namespace: new(k.namespace), Nodes: &id.Keys[1], Created: created}
		},
		advance: func(prev *gen.Path, s *pathStats, end *uint64) *gen.Path {
			next := *prev
			next.LastSeen = latest(prev.LastSeen, s.lastSeen)
			next.Packets = plus(prev.Packets, s.packets)
			next.OverflowPackets = plus(prev.OverflowPackets, s.overflow)
			next.LoopbackPackets = plus(prev.LoopbackPackets, s.loopback)
			next.ActivePackets = plus(prev.ActivePackets, s.active)
			next.Delay = (*gen.Path_Delay)(s.delay.delays((*delayLeaves)(prev.Delay), end))
			if s.delay.count > 0 || len(s.links) > 0 {
				next.WorstHop, next.WorstHopDelay = s.links.worst()
			}
			return &next
		},
	}
}

func pathAggregateRows(c *settings, touch func(pathKey) pathKey) rowType[aggregateKey[pathKey], aggregateStats, *gen.Path_Aggregate] {
	type leaves = aggregateLeaves[gen.Path_Aggregate_Flagged]
	return aggregateRows(c, otherPath, touch,
		func(l *leaves) *gen.Path_Aggregate { return (*gen.Path_Aggregate)(l) },
		func(g *gen.Path_Aggregate) *leaves { return (*leaves)(g) })
}
