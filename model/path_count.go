package model

import (
	"cmp"
	"slices"

	"github.com/ioam-gateway/ioam-gateway/model/internal/wire"
)

// maxFlowPaths caps the paths of one flow, both in a window and in its leaf "paths".
const maxFlowPaths = 16

// pathCounts divides a flow's packets in one window by path, in the order of the paths' text. Of
// more than maxFlowPaths it keeps the first, so that the order of merging does not matter.
type pathCounts []pathCount

// A pathCount is the number of packets that took one path.
type pathCount struct {
	nodes   string
	packets uint64
}

func (p *pathCounts) add(path pathCount) {
	for i := range *p {
		if known := &(*p)[i]; known.nodes == path.nodes {
			known.packets += path.packets
			return
		}
	}
	p.insert(path)
}

// insert adds a path that p lacks.
func (p *pathCounts) insert(path pathCount) {
	i, _ := p.search(path.nodes)
	if i < maxFlowPaths {
		kept := min(len(*p), maxFlowPaths-1)
		*p = slices.Insert((*p)[:kept], i, path)
	}
}

// search returns the index that a path has or would have, and whether p has it.
func (p pathCounts) search(nodes string) (int, bool) {
	return slices.BinarySearchFunc(p, nodes, func(path pathCount, nodes string) int {
		return cmp.Compare(path.nodes, nodes)
	})
}

// known returns the paths other than the catch-all. If they equal listed it returns that, which
// saves most flows an allocation.
func (p pathCounts) known(listed []string) []string {
	same := func(path pathCount, nodes string) bool { return path.nodes == nodes && nodes != catchAllName }
	if slices.EqualFunc(p, listed, same) {
		return listed
	}
	var paths []string
	for _, path := range p {
		if path.nodes != catchAllName {
			paths = append(paths, path.nodes)
		}
	}
	return paths
}

// wire encodes p, or decodes into an empty p. The entry already has the text of the latest path,
// so that is encoded as "".
func (p *pathCounts) wire(c *wire.Codec, latest string) {
	for i := range c.Count(len(*p), maxFlowPaths) {
		var path pathCount
		if !c.Decoding() {
			path = (*p)[i]
		}
		if path.nodes == latest {
			path.nodes = ""
		}
		c.Text(&path.nodes)
		c.Uint64(&path.packets)
		if c.Decoding() {
			c.Require(path.packets > 0)
			p.add(pathCount{cmp.Or(path.nodes, latest), path.packets})
		}
	}
}
