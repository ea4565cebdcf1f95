package incident

import (
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/ioam-gateway/ioam-gateway/gen"
)

// A pathKey identifies a path by its node-list, such as "1-3-4".
type pathKey struct {
	namespace uint16
	nodes     string
}

// A path is a parsed node-list.
type path struct {
	key pathKey
	// hops has a nil for a node that gave no id.
	hops []*nodeKey
	// links has a key for each two nodes in a row that both gave an id.
	links []edgeKey
	loss  pathLoss
	seen  time.Time
}

// pathOf returns a parsed node-list, from a cache if that has room.
func (d *Detector) pathOf(namespace uint16, nodes string) *path {
	key := pathKey{namespace, nodes}
	p := d.paths[key]
	if p == nil {
		p = parsePath(key)
		if len(d.paths) < d.settings.MaxBaselines {
			d.paths[key] = p
		}
	}
	p.seen = d.now
	return p
}

func parsePath(key pathKey) *path {
	p := &path{key: key}
	var previous *nodeKey
	for text := range strings.SplitSeq(key.nodes, "-") {
		var hop *nodeKey
		if id, err := strconv.ParseUint(text, 10, 64); err == nil {
			hop = &nodeKey{Namespace: key.namespace, ID: id}
		}
		if previous != nil && hop != nil {
			p.links = append(p.links, edgeKey{From: *previous, To: *hop})
		}
		p.hops = append(p.hops, hop)
		previous = hop
	}
	return p
}

func (p *path) crosses(link edgeKey) bool { return slices.Contains(p.links, link) }

func crossesAny(paths []*path, link edgeKey) bool {
	return slices.ContainsFunc(paths, func(p *path) bool { return p.crosses(link) })
}

// isSameRoute reports whether two paths differ only in which routers have written into the trace.
func (d *Detector) isSameRoute(a, b *path) bool {
	routers, others := d.routersOf(a), d.routersOf(b)
	for i := range min(len(routers), len(others)) { // a trace that has overflowed lacks its end
		if routers[i] != nil && others[i] != nil && *routers[i] != *others[i] {
			return false
		}
	}
	return len(routers) == len(others) || !slices.Contains(routers, nil) && !slices.Contains(others, nil)
}

// routersOf returns the hops of a path, with a nil for each router between them that writes nothing.
func (d *Detector) routersOf(p *path) []*nodeKey {
	routers := make([]*nodeKey, 0, len(p.hops))
	for i, hop := range p.hops {
		if i > 0 && hop != nil && p.hops[i-1] != nil {
			if e := d.edges[edgeKey{From: *p.hops[i-1], To: *hop}]; e != nil {
				routers = append(routers, make([]*nodeKey, e.unawareHops)...)
			}
		}
		routers = append(routers, hop)
	}
	return routers
}

func (d *Detector) noteUnawareHops(row *gen.Link) {
	if e := d.edges[linkKey(row.GetNamespace(), row.GetFrom(), row.GetTo())]; e != nil {
		e.unawareHops = int(row.GetUnawareHops())
	}
}
