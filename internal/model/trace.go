package model

import (
	"slices"
	"strconv"
)

// trace adds trace i of an observation to its nodes, links and path.
func (e *Export) trace(o *Observation, i int, flow *flowIOAM) {
	t := &o.Traces[i]
	for j := range t.Hops {
		if hop := &t.Hops[j]; hop.Node.Valid {
			e.r.nodes.entry(NodeID{t.Namespace, hop.Node.Value}).stats.add(hop, e.now)
			if j > 0 && t.Hops[j-1].Node.Valid {
				from := &t.Hops[j-1]
				e.r.links.entry(linkKey{from.Node.Value, hop.Node.Value, t.Namespace}).stats.add(from, hop, e.now)
			}
		}
	}
	if !slices.ContainsFunc(t.Hops, func(h Hop) bool { return h.Node.Valid }) {
		return
	}
	key := pathKey{e.r.labels.intern(AppendNodes(e.r.labels.scratch[:0], t.Hops)), t.Namespace}
	path := e.r.paths.entry(key)
	path.stats.add(t, e.now)

	// A packet may have both kinds of trace in one namespace, each filled by other
	// nodes. The first stands for the packet.
	if slices.ContainsFunc(o.Traces[:i], func(earlier Trace) bool { return earlier.Namespace == t.Namespace }) {
		return
	}
	for j := range o.Aggregates {
		if a := &o.Aggregates[j]; a.Namespace == t.Namespace {
			addAggregate(e, e.r.pathAggregates, path.key, a)
		}
	}
	if s := e.stream(o, t.Namespace); s != nil {
		flow.pathChanges.Valid = true
		if s.path != "" && s.path != key.nodes {
			flow.pathChanges.Value++
		}
		s.path = key.nodes
	}
	// Ids of two namespaces cannot be told apart in the flow's leaves.
	if flow.pathAt == 0 || flow.path.namespace == t.Namespace {
		flow.path, flow.pathAt = key, e.now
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

// labels turns text that is built for each record into a string, with no
// allocation for text that it has seen.
type labels struct {
	limit   int
	known   map[string]string
	scratch [512]byte
}

func (l *labels) intern(text []byte) string {
	if s, ok := l.known[string(text)]; ok {
		return s
	}
	if len(l.known) >= l.limit {
		clear(l.known)
	}
	s := string(text)
	l.known[s] = s
	return s
}
