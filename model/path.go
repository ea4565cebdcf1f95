package model

import (
	"math"
	"time"

	"github.com/ioam-gateway/ioam-gateway/gen"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
	"github.com/ioam-gateway/ioam-gateway/model/internal/table"
	"github.com/ioam-gateway/ioam-gateway/model/internal/wire"
)

type pathKey struct {
	nodes     string // as Trace.AppendPath spells them
	namespace uint16
}

type pathCell = table.Cell[pathKey, pathStats]

var catchAllPath = pathKey{catchAllName, math.MaxUint16}

func (k pathKey) identify(list *schema.List, childKeys ...string) *schema.Identity {
	return list.Identify(append([]string{decimal(k.namespace), k.nodes}, childKeys...)...)
}

func (k *pathKey) wire(c *wire.Codec) {
	c.BeginPartitionKey()
	wire.Uint(c, &k.namespace)
	c.Text(&k.nodes)
	c.EndPartitionKey()
}

type pathStats struct {
	packets                    uint64
	overflow, loopback, active uint64 // how many packets had each flag

	delay       summary
	links       linkDelays
	unexplained unexplainedDelay
	// received and lost count the numbered packets of unsampled exporters: see pathLoss.
	received, lost uint64
	lastSeen       uint64
	// hops is resolvePath's cache, and may be nil. It is neither merged nor encoded.
	hops []hopStats
}

// add adds a trace. explained is the sum of its links' delays, with the negative ones.
func (s *pathStats) add(t *Trace, links linkDelays, explained time.Duration, now uint64) {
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
		if d.Value >= 0 {
			s.unexplained.add(d.Value - explained)
		}
	}
	s.links.merge(links)
	s.lastSeen = now
}

func (s *pathStats) merge(src *pathStats) {
	s.packets += src.packets
	s.overflow += src.overflow
	s.loopback += src.loopback
	s.active += src.active
	s.delay.merge(&src.delay)
	s.links.merge(src.links)
	s.unexplained.merge(&src.unexplained)
	s.received += src.received
	s.lost += src.lost
	s.lastSeen = max(s.lastSeen, src.lastSeen)
}

func (s *pathStats) wire(c *wire.Codec) {
	c.Uint64(&s.packets, &s.overflow, &s.loopback, &s.active, &s.lastSeen)
	s.delay.wire(c)
	s.links.wire(c)
	if wireIncidentFields(c) {
		s.unexplained.wire(c)
		c.Uint64(&s.received, &s.lost)
	}
}

func advancePath(prev *gen.Path, s *pathStats, end *uint64) *gen.Path {
	next := *prev
	next.LastSeen = latest(prev.LastSeen, s.lastSeen)
	next.Packets = plus(prev.Packets, s.packets)
	next.OverflowPackets = plus(prev.OverflowPackets, s.overflow)
	next.LoopbackPackets = plus(prev.LoopbackPackets, s.loopback)
	next.ActivePackets = plus(prev.ActivePackets, s.active)
	next.Delay = (*gen.Path_Delay)(s.delay.advanceDelay((*delayLeaves)(prev.Delay), end))
	if s.delay.count > 0 || len(s.links) > 0 {
		next.WorstHop, next.WorstHopDelay = s.links.worst()
		next.UnexplainedDelay = s.unexplained.leaf()
	}
	return &next
}

// pathRows defines the table of /paths/path.
func pathRows() table.Definition[pathKey, pathStats, *gen.Path] {
	list := schema.ListOf((*gen.Path)(nil))
	return table.Definition[pathKey, pathStats, *gen.Path]{
		CatchAll: catchAllPath,
		Merge:    (*pathStats).merge,
		Create: func(k pathKey, created *uint64) (*schema.Identity, *gen.Path) {
			id := k.identify(list)
			return id, &gen.Path{Namespace: new(k.namespace), Nodes: &id.Keys[1], Created: created}
		},
		Advance:   advancePath,
		Tag:       tagPath,
		WireKey:   (*pathKey).wire,
		WireStats: (*pathStats).wire,
	}
}

// pathAggregateRows defines the table of /paths/path/aggregates/aggregate.
func pathAggregateRows(
	s *settings, touchPath func(pathKey) pathKey,
) table.Definition[aggregateKey[pathKey], aggregateStats, *gen.Path_Aggregate] {
	type leaves = aggregateLeaves[gen.Path_Aggregate_Flagged]
	parent := aggregateParent[pathKey]{catchAll: catchAllPath, touch: touchPath, wireKey: (*pathKey).wire}
	return aggregateRows(s, tagPathAggregate, parent,
		func(l *leaves) *gen.Path_Aggregate { return (*gen.Path_Aggregate)(l) },
		func(row *gen.Path_Aggregate) *leaves { return (*leaves)(row) })
}
