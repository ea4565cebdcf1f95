package model

import (
	"github.com/ioam-gateway/ioam-gateway/gen"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
	"github.com/ioam-gateway/ioam-gateway/model/internal/hashtable"
	"github.com/ioam-gateway/ioam-gateway/model/internal/table"
	"github.com/ioam-gateway/ioam-gateway/model/internal/wire"
)

type flowKey struct {
	exporter exporterKey
	endpoints
}

// endpoints holds a flow's two prefixes. Two prefix fields would need padding.
type endpoints struct {
	source, destination             address
	sourceLength, destinationLength prefixLength
}

type (
	flowCell = table.Cell[flowKey, flowStats]
	flowRow  = table.Row[flowKey, flowStats, *gen.Flow]
)

var catchAllFlow = flowKey{exporter: catchAllExporter}

func (e *endpoints) sourcePrefix() prefix { return prefix{e.source, e.sourceLength} }

func (e *endpoints) destinationPrefix() prefix { return prefix{e.destination, e.destinationLength} }

func (e *endpoints) hash() uint64 {
	return hashtable.Mix(e.source.hash()+uint64(e.sourceLength), e.destination.hash()+uint64(e.destinationLength))
}

// fillFlowKey sets key to that of o's flow, and returns its hash.
func (b *Batch) fillFlowKey(key *flowKey, o *Observation) uint64 {
	source := b.recorder.settings.Source.mask(o.Source, o.Destination)
	destination := b.recorder.settings.Destination.mask(o.Destination, o.Source)
	key.exporter = b.exporter
	key.source = source.address
	key.sourceLength = source.length
	key.destination = destination.address
	key.destinationLength = destination.length
	return key.hash() ^ b.exporterHash
}

func (k flowKey) identify(list *schema.List, childKeys ...string) *schema.Identity {
	keys := append([]string{k.sourcePrefix().String(), k.destinationPrefix().String()}, childKeys...)
	return identifyByExporter(list, k.exporter, keys...)
}

// wire encodes or decodes the key. The partition key is the endpoints without the exporter, so
// that one hub receives the flow's rows from all exporters and can compute its segments.
func (k *flowKey) wire(c *wire.Codec, exporters *exporterCodec) {
	exporters.wire(&k.exporter, c)
	c.BeginPartitionKey()
	k.source.wire(c)
	wire.Uint(c, &k.sourceLength)
	k.destination.wire(c)
	wire.Uint(c, &k.destinationLength)
	c.EndPartitionKey()
	if c.Decoding() {
		c.Require(k.sourcePrefix().valid() && k.destinationPrefix().valid())
	}
}

type flowStats struct {
	traffic  traffic
	lastSeen uint64
	hopLimit Optional[uint8] // the latest
	// ioam is nil for a flow that has only delay records, as most have.
	ioam  *flowIOAMStats
	delay summary
}

// markSeen records that the flow had packets with this hop limit at now.
func (s *flowStats) markSeen(now uint64, hopLimit Optional[uint8]) {
	if hopLimit.Valid && (!s.hopLimit.Valid || now >= s.lastSeen) {
		s.hopLimit = hopLimit
	}
	s.lastSeen = max(s.lastSeen, now)
}

// ensureIOAM returns s.ioam, and allocates it first if it is nil.
func (s *flowStats) ensureIOAM() *flowIOAMStats {
	if s.ioam == nil {
		s.ioam = new(flowIOAMStats)
		s.ioam.links = s.ioam.linksArray[:0]
		s.ioam.paths = s.ioam.pathsArray[:0]
	}
	return s.ioam
}

func (s *flowStats) merge(src *flowStats) {
	s.traffic.merge(&src.traffic)
	s.delay.merge(&src.delay)
	s.markSeen(src.lastSeen, src.hopLimit)
	if src.ioam != nil {
		s.ensureIOAM().merge(src.ioam)
	}
}

func (s *flowStats) wire(c *wire.Codec) {
	s.traffic.wire(c)
	s.delay.wire(c)
	c.Uint64(&s.lastSeen)
	wireOptional(c, &s.hopLimit)
	hasIOAM := s.ioam != nil
	c.Bool(&hasIOAM)
	if hasIOAM {
		s.ensureIOAM().wire(c)
	}
}

func advanceFlow(prev *gen.Flow, s *flowStats, end *uint64) *gen.Flow {
	next := *prev
	next.LastSeen = latest(prev.LastSeen, s.lastSeen)
	next.Packets = s.traffic.packets.advance(prev.Packets)
	next.Octets = s.traffic.octets.advance(prev.Octets)
	next.Delay = s.delay.advanceDelay(prev.Delay, end)
	next.HopLimit = s.hopLimit.leafOr(prev.HopLimit)
	if s.delay.count > 0 { // an earlier window's worst hop does not explain this window's delay
		next.WorstHop = nil
		next.WorstHopDelay = nil
		next.UnexplainedDelay = nil
	}
	if next.Delay != nil && next.Delay.Mean == nil { // a segment is a difference of means
		next.Segment = nil
	}
	if s.ioam != nil {
		s.ioam.applyTo(&next)
	}
	return &next
}

// flowRows defines the table of /flows/flow.
func flowRows(exporters *exporterCodec) table.Definition[flowKey, flowStats, *gen.Flow] {
	list := schema.ListOf((*gen.Flow)(nil))
	return table.Definition[flowKey, flowStats, *gen.Flow]{
		CatchAll: catchAllFlow,
		Merge:    (*flowStats).merge,
		Create: func(k flowKey, created *uint64) (*schema.Identity, *gen.Flow) {
			id := k.identify(list)
			return id, &gen.Flow{Exporter: &id.Keys[0], Source: &id.Keys[1], Destination: &id.Keys[2], Created: created}
		},
		Advance:   advanceFlow,
		Tag:       tagFlow,
		WireKey:   func(k *flowKey, c *wire.Codec) { k.wire(c, exporters) },
		WireStats: (*flowStats).wire,
	}
}

// flowAggregateRows defines the table of /flows/flow/aggregates/aggregate.
func flowAggregateRows(
	s *settings, exporters *exporterCodec, touchFlow func(flowKey) flowKey,
) table.Definition[aggregateKey[flowKey], aggregateStats, *gen.Flow_Aggregate] {
	type leaves = aggregateLeaves[gen.Flow_Aggregate_Flagged]
	parent := aggregateParent[flowKey]{
		catchAll: catchAllFlow,
		touch:    touchFlow,
		wireKey:  func(k *flowKey, c *wire.Codec) { k.wire(c, exporters) },
	}
	return aggregateRows(s, tagFlowAggregate, parent,
		func(l *leaves) *gen.Flow_Aggregate { return (*gen.Flow_Aggregate)(l) },
		func(row *gen.Flow_Aggregate) *leaves { return (*leaves)(row) })
}
