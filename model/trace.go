package model

import (
	"slices"
	"strconv"
)

// trace adds trace i of a packet to its nodes, links and path.
func (e *Batch) trace(p *batchedPacket, i int, flow *flowIOAM) {
	t := &p.traces[i]
	path, hash, route := e.route(t)
	if path == nil {
		return
	}
	shares := e.hops(t, route)
	path.value.stats.add(t, shares, e.now)

	// A packet may have both kinds of trace in one namespace, each filled by other
	// nodes. The first stands for the packet.
	if slices.ContainsFunc(p.traces[:i], func(earlier Trace) bool { return earlier.Namespace == t.Namespace }) {
		return
	}
	for j := range p.aggregates {
		if a := &p.aggregates[j]; a.Namespace == t.Namespace {
			addAggregate(e, e.r.pathAggregates, hash, &path.key, a)
		}
	}
	if s := e.stream(&p.stream, t.Namespace); s != nil {
		flow.pathChanges.Valid = true
		if s.path != 0 && s.path != hash {
			flow.pathChanges.Value++
		}
		s.path = hash
	}
	// Ids of two namespaces cannot be told apart in the flow's leaves.
	if flow.pathAt == 0 || flow.path.namespace == t.Namespace {
		flow.path, flow.pathAt = pathKey{path.key.nodes, t.Namespace}, e.now
		flow.links.merge(shares)
	}
}

// hops adds a trace to its nodes and links. It returns what each link added to the
// delay, which is valid until the next call.
func (e *Batch) hops(t *Trace, route []stop) linkShares {
	shares := e.r.shares[:0]
	for i := range route {
		at, to := &route[i], &t.Hops[i]
		if at.node != nil {
			at.node.add(to, e.now)
		}
		if at.link == nil {
			continue
		}
		from := &t.Hops[i-1]
		delay := between(from, to)
		if at.link.add(from, to, delay, e.now); delay.Valid && delay.Value >= 0 {
			shares = append(shares, linkShare{from.Node.Value, to.Node.Value, uint64(delay.Value), 1})
		}
	}
	e.r.shares = shares
	return shares
}

// AppendPath appends the trace's node ids as the tree spells a path, such as "1-3-4". A
// node with no id is "?".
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
