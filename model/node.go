package model

import (
	"math"

	"github.com/ioam-gateway/ioam-gateway/gen"
	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
	"github.com/ioam-gateway/ioam-gateway/model/internal/hashtable"
	"github.com/ioam-gateway/ioam-gateway/model/internal/table"
	"github.com/ioam-gateway/ioam-gateway/model/internal/wire"
)

// A nodeKey identifies a node. Each namespace numbers its own.
type nodeKey struct {
	namespace uint16
	id        uint64
}

func (k *nodeKey) wire(c *wire.Codec) {
	c.BeginPartitionKey()
	wire.Uint(c, &k.namespace)
	c.Uint64(&k.id)
	c.EndPartitionKey()
}

var catchAllNode = nodeKey{math.MaxUint16, math.MaxUint64}

type nodeStats struct {
	packets  uint64
	extremes uint64 // how many aggregates had their Min or Max at this node
	errors   uint64 // how many aggregates this node set a flag on
	lastSeen uint64

	transitDelay                signedSummary
	queueDepth, bufferOccupancy summary

	// minExtremes and maxExtremes divide extremes by aggregator. Older gateways do not send them.
	minExtremes, maxExtremes counter
}

// nodeStats returns the statistics to update for a node.
func (b *Batch) nodeStats(namespace uint16, id uint64) *nodeStats {
	hash := hashtable.Mix(hashtable.Mix(id, 0), uint64(namespace))
	return b.recorder.nodes.Cell(hash, &nodeKey{namespace, id}).Value.Stats
}

// countAggregateAtNode counts an aggregate for the node that it names, as an error if it has a
// flag, or else as an extreme if it is a Min or a Max.
func (b *Batch) countAggregateAtNode(a *Aggregate) {
	if !a.Node.Valid || a.Flags == 0 && a.Aggregator != Min && a.Aggregator != Max {
		return
	}
	s := b.nodeStats(a.Namespace, a.Node.Value)
	s.lastSeen = b.now
	if a.Flags != 0 {
		s.errors++
		return
	}
	s.extremes++
	s.minExtremes.Valid = true
	s.maxExtremes.Valid = true
	if a.Aggregator == Min {
		s.minExtremes.Value++
	} else {
		s.maxExtremes.Value++
	}
}

func (s *nodeStats) add(hop *Hop, now uint64) {
	s.packets++
	if hop.TransitDelay.Valid {
		s.transitDelay.addDelay(hop.TransitDelay.Value)
	}
	s.queueDepth.addIfPresent(hop.QueueDepth)
	s.bufferOccupancy.addIfPresent(hop.BufferOccupancy)
	s.lastSeen = now
}

func (s *nodeStats) merge(src *nodeStats) {
	s.packets += src.packets
	s.extremes += src.extremes
	s.minExtremes.add(src.minExtremes)
	s.maxExtremes.add(src.maxExtremes)
	s.errors += src.errors
	s.transitDelay.merge(&src.transitDelay)
	s.queueDepth.merge(&src.queueDepth)
	s.bufferOccupancy.merge(&src.bufferOccupancy)
	s.lastSeen = max(s.lastSeen, src.lastSeen)
}

func (s *nodeStats) wire(c *wire.Codec) {
	c.Uint64(&s.packets, &s.extremes, &s.errors, &s.lastSeen)
	s.transitDelay.wire(c)
	s.queueDepth.wire(c)
	s.bufferOccupancy.wire(c)
	if wireIncidentFields(c) {
		s.transitDelay.wireTails(c)
		s.minExtremes.wire(c)
		s.maxExtremes.wire(c)
	} else {
		s.transitDelay.estimateLargest()
	}
}

func advanceNode(prev *gen.Node, s *nodeStats, end *uint64, names config.NodeNames) *gen.Node {
	next := *prev
	next.Name = nonzero(names[config.NodeID{Namespace: *prev.Namespace, ID: *prev.Id}]).leaf()
	next.LastSeen = latest(prev.LastSeen, s.lastSeen)
	next.Packets = plus(prev.Packets, s.packets)
	next.Extremes = plus(prev.Extremes, s.extremes)
	next.MinExtremes = s.minExtremes.advance(prev.MinExtremes)
	next.MaxExtremes = s.maxExtremes.advance(prev.MaxExtremes)
	next.Errors = plus(prev.Errors, s.errors)
	next.TransitDelay = (*gen.Node_TransitDelay)(s.transitDelay.advanceDelay((*delayLeaves)(prev.TransitDelay), end))
	next.QueueDepth = (*gen.Node_QueueDepth)(s.queueDepth.advanceValues((*valueLeaves)(prev.QueueDepth), end))
	next.BufferOccupancy = (*gen.Node_BufferOccupancy)(
		s.bufferOccupancy.advanceValues((*valueLeaves)(prev.BufferOccupancy), end))
	return &next
}

// nodeRows defines the table of /nodes/node.
func nodeRows(s *settings) table.Definition[nodeKey, nodeStats, *gen.Node] {
	list := schema.ListOf((*gen.Node)(nil))
	return table.Definition[nodeKey, nodeStats, *gen.Node]{
		CatchAll: catchAllNode,
		Merge:    (*nodeStats).merge,
		Create: func(k nodeKey, created *uint64) (*schema.Identity, *gen.Node) {
			id := list.Identify(decimal(k.namespace), decimal(k.id))
			return id, &gen.Node{Namespace: new(k.namespace), Id: new(k.id), Created: created}
		},
		Advance: func(prev *gen.Node, stats *nodeStats, end *uint64) *gen.Node {
			return advanceNode(prev, stats, end, s.Nodes)
		},
		Tag:       tagNode,
		WireKey:   (*nodeKey).wire,
		WireStats: (*nodeStats).wire,
	}
}
