package model

import (
	"slices"
	"strings"
)

// This file is a stored format: the layout of keys and statistics in the fleet's
// stream. A field may be added at the very end of an entry, where older hubs ignore it.
// Older entries lack it, so read it only if the wire has more. Any other change, such as
// a field in a summary or a key's root, needs a new format number in package fleet.

// The tags of the tables.
const (
	tagExporter = 1 + iota
	tagError
	tagInterface
	tagVRF
	tagSampler
	tagFlow
	tagFlowAggregate
	tagPath
	tagPathAggregate
	tagLink
	tagNode
	tagViewRow
	tagViewAggregate
)

// A layout says how a table's entries travel.
type layout[K comparable, S any] struct {
	tag   tableTag
	key   func(*K, *wire)
	stats func(*S, *wire)
}

// A tableTag names a table. That of a view has a digest of the view's definition in
// its upper bits, so that rows never reach a view that means something else.
type tableTag uint64

func (m *windows) layOut() {
	m.names = exporterNames{limit: m.config.MaxRows, keys: map[string]exporterKey{}}
	m.exporters.layout = layout[exporterKey, exporterStats]{tagExporter, wireExporter, (*exporterStats).wire}
	m.errors.layout = layout[errorKey, uint64]{tagError, (*errorKey).wire, wireCount}
	m.interfaces.layout = layout[interfaceKey, interfaceStats]{tagInterface, (*interfaceKey).wire, (*interfaceStats).wire}
	m.vrfs.layout = layout[vrfKey, string]{tagVRF, (*vrfKey).wire, func(name *string, w *wire) { w.text(name) }}
	m.samplers.layout = layout[samplerKey, uint64]{tagSampler, (*samplerKey).wire, wireCount}
	m.flows.layout = layout[flowKey, flowStats]{tagFlow, (*flowKey).wire, (*flowStats).wire}
	m.flowAggregates.layout = aggregateLayout(tagFlowAggregate, (*flowKey).wire)
	m.paths.layout = layout[pathKey, pathStats]{tagPath, (*pathKey).wire, (*pathStats).wire}
	m.pathAggregates.layout = aggregateLayout(tagPathAggregate, (*pathKey).wire)
	m.links.layout = layout[linkKey, linkStats]{tagLink, (*linkKey).wire, (*linkStats).wire}
	m.nodes.layout = layout[nodeKey, nodeStats]{tagNode, (*nodeKey).wire, (*nodeStats).wire}
}

func (v *view) layOut() {
	digest := tableTag(v.Digest()) << 8
	exporter := slices.Index(v.Dimensions, "exporter")
	key := func(k *groupKey, w *wire) {
		if w.reading {
			k.view = v.Name
		} else if exporter >= 0 {
			k = &groupKey{key: renameLocal(k.key, exporter, w.local)}
		}
		w.beginRoot()
		w.text(&k.key)
		w.endRoot()
		w.require(k.key != "")
	}
	v.rows.layout = layout[groupKey, groupStats]{digest | tagViewRow, key, (*groupStats).wire}
	v.aggregates.layout = aggregateLayout(digest|tagViewAggregate, key)
}

// renameLocal returns a view's key with name for the value at an index, if that is "local".
func renameLocal(key string, index int, name string) string {
	start := 0
	for ; index > 0 && start < len(key); start++ {
		switch key[start] {
		case '\\':
			start++
		case ',':
			index--
		}
	}
	if value, _, _ := strings.Cut(key[min(start, len(key)):], ","); value == localName {
		return key[:start] + name + key[start+len(value):]
	}
	return key
}

func wireCount(n *uint64, w *wire) { w.uint(n) }

func wireExporter(k *exporterKey, w *wire) { w.exporter(k) }

func (k *errorKey) wire(w *wire) {
	w.exporter(&k.exporter)
	w.text(&k.cause)
}

func (k *interfaceKey) wire(w *wire) {
	w.exporter(&k.exporter)
	wireNumber(w, &k.index)
}

func (k *vrfKey) wire(w *wire) {
	w.exporter(&k.exporter)
	wireNumber(w, &k.id)
}

func (k *samplerKey) wire(w *wire) {
	w.exporter(&k.exporter)
	wireNumber(w, &k.domain)
	w.uint(&k.id)
}

// A flow's rows from all exporters share a partition, so that segments can be joined.
func (k *flowKey) wire(w *wire) {
	w.exporter(&k.exporter)
	w.beginRoot()
	w.address(&k.source)
	wireNumber(w, &k.sourceLength)
	w.address(&k.destination)
	wireNumber(w, &k.destinationLength)
	w.endRoot()
	w.require(!w.reading || prefix{k.source, k.sourceLength}.valid() && prefix{k.destination, k.destinationLength}.valid())
}

func (k *pathKey) wire(w *wire) {
	w.beginRoot()
	wireNumber(w, &k.namespace)
	w.text(&k.nodes)
	w.endRoot()
}

func (k *linkKey) wire(w *wire) {
	w.beginRoot()
	wireNumber(w, &k.namespace)
	w.uint(&k.from, &k.to)
	w.endRoot()
}

func (k *nodeKey) wire(w *wire) {
	w.beginRoot()
	wireNumber(w, &k.Namespace)
	w.uint(&k.ID)
	w.endRoot()
}

func aggregateLayout[O owner](tag tableTag, owner func(*O, *wire)) layout[aggregateKey[O], aggregateStats] {
	return layout[aggregateKey[O], aggregateStats]{tag, func(k *aggregateKey[O], w *wire) {
		owner(&k.owner, w)
		wireNumber(w, &k.namespace)
		wireNumber(w, &k.parameter)
		w.text(&k.name)
		wireNumber(w, &k.aggregator)
		w.require(k.aggregator <= Average && (k.name == "" || k.parameter == 0))
	}, (*aggregateStats).wire}
}

func (s *exporterStats) wire(w *wire) {
	w.uint(&s.Messages, &s.Records, &s.OptionsRecords, &s.MalformedMessages, &s.UndecodedSets, &s.LostRecords,
		&s.packets, &s.octets, &s.samplingRate, &s.lastSeen)
	w.text(&s.dialect)
	for kind := range TemplateOption + 1 { // a later kind is an added field
		w.uint(&s.options[kind])
	}
}

func (t *traffic) wire(w *wire) {
	w.counter(&t.packets)
	w.counter(&t.octets)
}

func (s *interfaceStats) wire(w *wire) {
	s.in.wire(w)
	s.out.wire(w)
	s.delay.wire(w)
	w.text(&s.name, &s.description)
}

func (s *flowStats) wire(w *wire) {
	s.traffic.wire(w)
	s.delay.wire(w)
	w.uint(&s.lastSeen)
	wireOptional(w, &s.hopLimit)
	traced := s.ioam != nil
	if w.bool(&traced); !traced {
		return
	}
	ioam := s.withIOAM()
	ioam.links.wire(w)
	wireNumber(w, &ioam.path.namespace)
	w.text(&ioam.path.nodes)
	w.uint(&ioam.pathAt, &ioam.sequence.reordered, &ioam.sequence.duplicated)
	w.counter(&ioam.pathChanges)
	w.counter(&ioam.sequence.lost)
	w.bool(&ioam.sequence.seen)
}

func (s *linkShares) wire(w *wire) {
	if n := w.length(len(*s), maxShares); w.reading {
		*s = slices.Grow(*s, n)[:n]
	}
	for i := range *s {
		share := &(*s)[i]
		w.uint(&share.from, &share.to, &share.sum, &share.count)
	}
}

func (s *aggregateStats) wire(w *wire) {
	s.summary.wire(w)
	w.text(&s.unit)
	for _, from := range []*origin{&s.minFrom, &s.maxFrom} {
		wireOptional(w, &from.node)
		wireOptional(w, &from.locator)
	}
	w.uint(&s.last, &s.lastAt, &s.errorAt, &s.flagged[0], &s.flagged[1], &s.flagged[2], &s.flagged[3])
	wireOptional(w, &s.hopCount)
	wireOptional(w, &s.bitmap)
	wireOptional(w, &s.errorNode)
}

func (s *pathStats) wire(w *wire) {
	w.uint(&s.packets, &s.overflow, &s.loopback, &s.active, &s.lastSeen)
	s.delay.wire(w)
	s.links.wire(w)
}

func (s *linkStats) wire(w *wire) {
	w.uint(&s.packets, &s.lastSeen)
	s.delay.wire(w)
	s.queueDepth.wire(w)
	wireOptional(w, &s.egress)
	wireOptional(w, &s.ingress)
}

func (s *nodeStats) wire(w *wire) {
	w.uint(&s.packets, &s.extremes, &s.errors, &s.lastSeen)
	s.transitDelay.wire(w)
	s.queueDepth.wire(w)
	s.bufferOccupancy.wire(w)
}

func (s *groupStats) wire(w *wire) {
	w.uint(&s.records, &s.lastSeen)
	s.traffic.wire(w)
	s.delay.wire(w)
}

func (s *summary) wire(w *wire) {
	if w.uint(&s.count, &s.negative); s.count == 0 {
		return
	}
	w.uint(&s.weight, &s.sum.hi, &s.sum.lo)
	wireOptional(w, &s.min)
	wireOptional(w, &s.max)
	s.sketch.wire(w)
}

// A sketch is a list of buckets, each as its distance from the one before, and then
// the first bucket and the counts of its bins, if it has any.
func (s *sketch) wire(w *wire) {
	if len(s.recent) > maxRecent/4 { // bins are then the shorter
		s.fold()
	}
	if n := w.length(len(s.recent), maxRecent); w.reading && n > 0 {
		s.recent = make([]uint16, n)
	}
	slices.Sort(s.recent)
	var previous uint16
	for i := range s.recent {
		step := s.recent[i] - previous
		wireNumber(w, &step)
		previous += step
		s.recent[i] = previous
		w.require(previous < numBuckets)
	}

	b := s.bins
	if b == nil {
		b = new(bins)
	}
	n := w.length(len(b.counts), numBuckets)
	if n == 0 {
		return
	}
	first := uint16(b.first)
	if wireNumber(w, &first); w.reading {
		w.require(int(first)+n <= numBuckets)
		s.bins, *b = b, bins{first: int(first), counts: make([]uint64, n)}
	}
	for i := range b.counts {
		if w.uint(&b.counts[i]); w.reading {
			b.total += b.counts[i]
			w.require(b.counts[i] < 1<<40) // so that no total can wrap
		}
	}
}
