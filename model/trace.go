package model

import (
	"slices"
	"strconv"
	"time"

	"github.com/ioam-gateway/ioam-gateway/model/internal/hashtable"
)

// AppendPath appends the trace's node IDs to b as the tree spells a path, such as "1-3-4",
// and returns the extended slice. A hop with no ID is "?".
func (t *Trace) AppendPath(b []byte) []byte {
	hops := t.Hops
	for i := range hops {
		if i > 0 {
			b = append(b, '-')
		}
		if node := hops[i].Node; node.Valid {
			b = strconv.AppendUint(b, node.Value, 10)
		} else {
			b = append(b, '?')
		}
	}
	return b
}

// pathHash returns a hash of the trace's namespace and node IDs.
func (t *Trace) pathHash() uint64 {
	hash := uint64(t.Namespace)
	for i := range t.Hops {
		if id := &t.Hops[i].Node; id.Valid {
			hash = hashtable.Mix(hash, id.Value)
		} else {
			hash = hashtable.Mix(hash, 0) + 1 // unlike node 0
		}
	}
	return hash
}

// complete reports whether the trace has every node that wanted to write into the packet.
func (t *Trace) complete() bool { return !t.Overflow && !t.Partial }

// firstTraceIn returns the index of the packet's first trace in a namespace, or -1.
func (p *queuedPacket) firstTraceIn(namespace uint16) int {
	for i := range p.traces {
		if p.traces[i].Namespace == namespace {
			return i
		}
	}
	return -1
}

// recordTraces adds a packet's traces to their nodes, links and paths, and to the packet's flow.
func (b *Batch) recordTraces(p *queuedPacket, flow *flowIOAMStats) {
	r := b.recorder
	r.completePaths = r.completePaths[:0]
	// flowExplained is from the trace that gives the flow its path, or else from the first.
	var flowExplained time.Duration
	for i := range p.traces {
		t := &p.traces[i]
		path, pathHash, hops := b.resolvePath(t)
		links, explained := b.recordHops(t, hops)
		if i == 0 {
			flowExplained = explained
		}
		r.completePaths = append(r.completePaths, nil)
		if path == nil {
			continue
		}
		path.Value.Stats.add(t, links, explained, b.now)

		// A packet may have both a preallocated and an incremental trace in one namespace, each
		// filled by different nodes. Only the first counts as the packet's path.
		if i > 0 && p.firstTraceIn(t.Namespace) != i {
			continue
		}
		// Aggregates and losses arise on the whole path, and so may arise after a truncated one.
		if t.complete() {
			r.completePaths[i] = path
			b.recordPathAggregates(p, t.Namespace, path, pathHash)
		}
		if state := b.transportFlow(&p.transportFlow, t.Namespace); state != nil {
			state.path.follow(latestPath{path, pathHash, t.Overflow}, &flow.pathChanges, b.now)
		}
		// The flow's leaves cannot tell apart the node IDs of two namespaces, so the flow keeps to
		// the first namespace that it has in the window.
		if flow.pathAt == 0 || flow.path.namespace == t.Namespace {
			flow.addTrace(pathKey{path.Key.nodes, t.Namespace}, links, b.now)
			flowExplained = explained
		}
	}
	if delay := p.delay.ofPacket(); delay.Valid {
		flow.unexplained.add(delay.Value - flowExplained)
	}
}

// recordPathAggregates adds a packet's aggregates in one namespace to its path there.
func (b *Batch) recordPathAggregates(p *queuedPacket, namespace uint16, path *pathCell, pathHash uint64) {
	for i := range p.aggregates {
		if a := &p.aggregates[i]; a.Namespace == namespace {
			recordAggregate(b, b.recorder.pathAggregates, pathHash, &path.Key, a)
		}
	}
}

// recordHops adds a trace to its nodes and links. It returns the links' delays that are not
// negative, in a buffer that the next call reuses, and the sum of all their delays.
func (b *Batch) recordHops(t *Trace, hops []hopStats) (delays linkDelays, explained time.Duration) {
	delays = b.recorder.linkDelays[:0]
	for i := range hops {
		stats := &hops[i]
		to := &t.Hops[i]
		if stats.node != nil {
			stats.node.add(to, b.now)
		}
		if stats.link == nil {
			continue
		}
		from := &t.Hops[i-1]
		delay := delayBetween(from, to)
		stats.link.add(from, to, delay, b.now)
		if !delay.Valid {
			continue
		}
		explained += delay.Value
		if delay.Value >= 0 {
			delays = append(delays, linkDelay{
				from: from.Node.Value, to: to.Node.Value, sum: uint64(delay.Value), count: 1,
			})
		}
	}
	b.recorder.linkDelays = delays
	return delays, explained
}

// hopStats points to the statistics that one hop of a path updates. A path caches these for
// the open window, so that its later packets need one lookup in all, not two for each hop.
type hopStats struct {
	id   Optional[uint64]
	node *nodeStats // nil if the hop has no ID
	link *linkStats // of the link from the previous hop; nil unless both have IDs
}

// resolvePath returns the cell of a trace's path, its hash, and the statistics of its hops,
// which are valid until the next call. The cell is nil if the trace is partial, or if no hop
// has an ID.
func (b *Batch) resolvePath(t *Trace) (path *pathCell, hash uint64, hops []hopStats) {
	r := b.recorder
	if t.Partial {
		r.hopStats = b.appendHopStats(r.hopStats[:0], t)
		return nil, 0, r.hopStats
	}
	hash = t.pathHash()
	path = r.paths.Peek(hash)
	if path != nil && path.Value.Stats != nil && path.Key.namespace == t.Namespace {
		if cached := path.Value.Stats.hops; sameNodes(t.Hops, cached) {
			return path, hash, cached
		}
	}
	if !slices.ContainsFunc(t.Hops, func(h Hop) bool { return h.Node.Valid }) {
		return nil, 0, nil
	}

	nodes := t.AppendPath(r.pathText[:0])
	path = r.paths.CellFunc(hash,
		func(k *pathKey) bool { return k.namespace == t.Namespace && k.nodes == string(nodes) },
		func() pathKey { return pathKey{string(nodes), t.Namespace} })
	r.hopStats = b.appendHopStats(r.hopStats[:0], t)
	// A catch-all counts the lookups that reach it, so cache nothing that may point to one.
	if !r.paths.IsCatchAll(path) && !r.nodes.Overflowed() && !r.links.Overflowed() {
		path.Value.Stats.hops = slices.Clone(r.hopStats)
	}
	return path, hash, r.hopStats
}

// sameNodes reports whether hops and cached have the same node IDs.
func sameNodes(hops []Hop, cached []hopStats) bool {
	if len(hops) != len(cached) {
		return false
	}
	for i := range cached {
		if hops[i].Node != cached[i].id {
			return false
		}
	}
	return true
}

// appendHopStats looks up the node and the link of each hop of t.
func (b *Batch) appendHopStats(hops []hopStats, t *Trace) []hopStats {
	var previous Optional[uint64]
	for i := range t.Hops {
		hop := hopStats{id: t.Hops[i].Node}
		if hop.id.Valid {
			hop.node = b.nodeStats(t.Namespace, hop.id.Value)
		}
		if hop.id.Valid && previous.Valid {
			key := linkKey{from: previous.Value, to: hop.id.Value, namespace: t.Namespace}
			hop.link = b.recorder.links.Cell(key.hash(), &key).Value.Stats
		}
		hops = append(hops, hop)
		previous = hop.id
	}
	return hops
}
