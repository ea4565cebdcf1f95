package model

import "slices"

// A stop has the statistics that one hop of a path updates. A path keeps its stops for
// the open window, so that its later packets need one look-up, not two for each hop.
type stop struct {
	id   Optional[uint64]
	node *nodeStats // nil without an id
	link *linkStats // from the stop before; nil unless both have ids
}

func (t *Trace) hash() uint64 {
	hash := uint64(t.Namespace)
	for i := range t.Hops {
		if id := &t.Hops[i].Node; id.Valid {
			hash = mix(hash, id.Value)
		} else {
			hash = mix(hash, 0) + 1
		}
	}
	return hash
}

// route returns a trace's path, its hash and its stops, which are valid until the next
// call. The path is nil if no hop has an id.
func (e *Batch) route(t *Trace) (path *cell[pathKey, pathStats], hash uint64, stops []stop) {
	r, hash := e.r, t.hash()
	if path = r.paths.cells.likely(hash); path != nil && path.value.stats != nil && path.key.namespace == t.Namespace {
		if stops = path.value.stats.stops; follows(t.Hops, stops) {
			return path, hash, stops
		}
	}
	if !slices.ContainsFunc(t.Hops, func(h Hop) bool { return h.Node.Valid }) {
		return nil, 0, nil
	}

	nodes := t.AppendPath(r.scratch[:0])
	path = r.paths.cellNamed(hash, func(k *pathKey) bool { return k.namespace == t.Namespace && k.nodes == string(nodes) },
		func() pathKey { return pathKey{string(nodes), t.Namespace} })
	r.stops = e.appendStops(r.stops[:0], t)
	// A catch-all counts each of its updates, so those have to be looked up.
	if path != &r.paths.catchAll && r.nodes.overflowed+r.links.overflowed == 0 {
		path.value.stats.stops = slices.Clone(r.stops)
	}
	return path, hash, r.stops
}

func follows(hops []Hop, stops []stop) bool {
	if len(hops) != len(stops) {
		return false
	}
	for i := range stops {
		if hops[i].Node != stops[i].id {
			return false
		}
	}
	return true
}

func (e *Batch) appendStops(stops []stop, t *Trace) []stop {
	var from Optional[uint64]
	for i := range t.Hops {
		s := stop{id: t.Hops[i].Node}
		if s.id.Valid {
			s.node = e.nodeStats(t.Namespace, s.id.Value)
		}
		if s.id.Valid && from.Valid {
			key := linkKey{from.Value, s.id.Value, t.Namespace}
			s.link = e.r.links.cell(mix(mix(key.from, key.to), uint64(key.namespace)), &key).value.stats
		}
		stops, from = append(stops, s), s.id
	}
	return stops
}
