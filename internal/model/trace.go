package model

import (
	"hash/maphash"
	"slices"
	"strconv"
)

// trace adds trace i of an observation to its nodes, links and path.
func (e *Export) trace(o *Observation, i int, flow *flowIOAM) {
	t := &o.Traces[i]
	for j := range t.Hops {
		if hop := &t.Hops[j]; hop.Node.Valid {
			e.nodeStats(t.Namespace, hop.Node.Value).add(hop, e.now)
			if j > 0 && t.Hops[j-1].Node.Valid {
				from := &t.Hops[j-1]
				key := linkKey{from.Node.Value, hop.Node.Value, t.Namespace}
				e.r.links.cell(mix(mix(key.from, key.to), uint64(key.namespace)), &key).value.stats.add(from, hop, e.now)
			}
		}
	}
	if !slices.ContainsFunc(t.Hops, func(h Hop) bool { return h.Node.Valid }) {
		return
	}
	nodes := AppendNodes(e.r.scratch[:0], t.Hops)
	hash := mix(maphash.Bytes(seed, nodes), uint64(t.Namespace))
	path := e.r.paths.cellNamed(hash, func(k *pathKey) bool { return k.namespace == t.Namespace && k.nodes == string(nodes) },
		func() pathKey { return pathKey{string(nodes), t.Namespace} })
	path.value.stats.add(t, e.now)

	// A packet may have both kinds of trace in one namespace, each filled by other
	// nodes. The first stands for the packet.
	if slices.ContainsFunc(o.Traces[:i], func(earlier Trace) bool { return earlier.Namespace == t.Namespace }) {
		return
	}
	for j := range o.Aggregates {
		if a := &o.Aggregates[j]; a.Namespace == t.Namespace {
			addAggregate(e, e.r.pathAggregates, hash, &path.key, a)
		}
	}
	if s := e.stream(o, t.Namespace); s != nil {
		flow.pathChanges.Valid = true
		if s.path != 0 && s.path != hash {
			flow.pathChanges.Value++
		}
		s.path = hash
	}
	// Ids of two namespaces cannot be told apart in the flow's leaves.
	if flow.pathAt == 0 || flow.path.namespace == t.Namespace {
		flow.path, flow.pathAt = pathKey{path.key.nodes, t.Namespace}, e.now
		flow.links.add(t.Hops)
	}
}

// AppendNodes appends a node-list, such as "1-3-4".
func AppendNodes(b []byte, hops []Hop) []byte {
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
