package model

import (
	"math"

	"github.com/ioam-gateway/ioam-gateway/gen"
	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
)

type nodeStats struct {
	packets, extremes, errors, lastSeen       uint64
	transitDelay, queueDepth, bufferOccupancy summary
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

func (e *Batch) nodeStats(namespace uint16, id uint64) *nodeStats {
	return e.r.nodes.cell(mix(mix(id, 0), uint64(namespace)), &nodeKey{namespace, id}).value.stats
}

// blame counts an aggregate for the node that it names.
func (e *Batch) blame(a *Aggregate) {
	if !a.Node.Valid || a.Flags == 0 && a.Aggregator != Min && a.Aggregator != Max {
		return
	}
	s := e.nodeStats(a.Namespace, a.Node.Value)
	if s.lastSeen = e.now; a.Flags != 0 {
		s.errors++
	} else {
		s.extremes++
	}
}

func (s *nodeStats) merge(src *nodeStats) {
	s.packets += src.packets
	s.extremes += src.extremes
	s.errors += src.errors
	s.transitDelay.merge(&src.transitDelay)
	s.queueDepth.merge(&src.queueDepth)
	s.bufferOccupancy.merge(&src.bufferOccupancy)
	s.lastSeen = max(s.lastSeen, src.lastSeen)
}

func nodeRows(c *settings) rowType[nodeKey, nodeStats, *gen.Node] {
	list := schema.ListOf((*gen.Node)(nil))
	return rowType[nodeKey, nodeStats, *gen.Node]{
		other: nodeKey{math.MaxUint16, math.MaxUint64},
		merge: (*nodeStats).merge,
		create: func(k nodeKey, created *uint64) (*schema.Identity, *gen.Node) {
			return list.Identify(decimal(k.Namespace), decimal(k.ID)), &gen.Node{Namespace: new(k.Namespace), Id: new(k.ID), Created: created}
		},
		advance: func(prev *gen.Node, s *nodeStats, end *uint64) *gen.Node {
			next := *prev
			next.Name = nonzero(c.Nodes[config.NodeID{Namespace: *prev.Namespace, ID: *prev.Id}]).leaf()
			next.LastSeen = latest(prev.LastSeen, s.lastSeen)
			next.Packets = plus(prev.Packets, s.packets)
			next.Extremes, next.Errors = plus(prev.Extremes, s.extremes), plus(prev.Errors, s.errors)
			next.TransitDelay = (*gen.Node_TransitDelay)(s.transitDelay.delays((*delayLeaves)(prev.TransitDelay), end))
			next.QueueDepth = (*gen.Node_QueueDepth)(s.queueDepth.values((*valueLeaves)(prev.QueueDepth), end))
			next.BufferOccupancy = (*gen.Node_BufferOccupancy)(s.bufferOccupancy.values((*valueLeaves)(prev.BufferOccupancy), end))
			return &next
		},
	}
}
