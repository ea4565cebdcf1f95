package page

import (
	"strconv"
	"strings"

	"github.com/ioam-gateway/ioam-gateway/gen"
	"github.com/ioam-gateway/ioam-gateway/internal/tree"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
)

// A mapNode identifies a point on the map. It is an IOAM node or, if namespace is empty, the
// exporter whose name is id.
type mapNode struct{ namespace, id string }

// key returns a string that is unique on the map. For an IOAM node, it is the subject of the
// node's row.
func (n mapNode) key() string { return n.namespace + "," + n.id }

// mapNodeOf returns the node of a row of /nodes.
func mapNodeOf(row *schema.Row) mapNode { return mapNode{row.Key("namespace"), row.Key("id")} }

// A hop is a link between two IOAM nodes, or a segment between two exporters.
type hop struct{ from, to mapNode }

// linkRow returns the hop's row in /links, or nil.
func (h hop) linkRow(t *tree.Tree) *schema.Row { return t.Row(linkList, h.from.key()+","+h.to.id) }

// linkHop returns the hop of a row of /links.
func linkHop(link *schema.Row) hop {
	namespace := link.Key("namespace")
	return hop{from: mapNode{namespace, link.Key("from")}, to: mapNode{namespace, link.Key("to")}}
}

// hasUpstream reports whether a flow has a segment that starts at another exporter. That of the
// first exporter starts at the encapsulating node, which the map cannot name.
func hasUpstream(flow *gen.Flow) bool { return flow != nil && flow.Segment.GetUpstreamExporter() != "" }

// segmentHop returns the hop from a flow's upstream exporter to its own.
func segmentHop(flow *gen.Flow) hop {
	return hop{from: mapNode{id: flow.Segment.GetUpstreamExporter()}, to: mapNode{id: flow.GetExporter()}}
}

// namespaceOf returns the IOAM namespace of the node ids in a row, or "" if it has none.
func namespaceOf(row *schema.Row) string {
	if row.List == flowList {
		return strconv.Itoa(int(flowOf(row).GetPathNamespace()))
	}
	return row.Key("namespace")
}

// parseNodes parses a node-list leaf of row, such as "1-2-3".
func parseNodes(row *schema.Row, text string) []mapNode {
	if text == "" {
		return nil
	}
	var nodes []mapNode
	namespace := namespaceOf(row)
	for id := range strings.SplitSeq(text, "-") {
		nodes = append(nodes, mapNode{namespace, id})
	}
	return nodes
}

// parseHop parses a worst-hop leaf of row, such as "2-3".
func parseHop(row *schema.Row, text string) (hop, bool) {
	if nodes := parseNodes(row, text); len(nodes) == 2 {
		return hop{nodes[0], nodes[1]}, true
	}
	return hop{}, false
}

// tracedNodes returns the nodes of a flow, a path or a link, in travel order. For an
// aggregate, it returns those of the enclosing row.
func tracedNodes(t *tree.Tree, row *schema.Row) []mapNode {
	row = ownerOf(t, row)
	switch value := row.Value.(type) {
	case *gen.Flow:
		return parseNodes(row, value.GetPath())
	case *gen.Path:
		return parseNodes(row, value.GetNodes())
	case *gen.Link:
		h := linkHop(row)
		return []mapNode{h.from, h.to}
	}
	return nil
}

// reportedNode returns the one node that a row reports on: that of a row of /nodes, or the node
// that has an aggregate's minimum or maximum.
func reportedNode(row *schema.Row) (mapNode, bool) {
	if row.List == nodeList {
		return mapNodeOf(row), true
	}
	if !isAggregate(row.List) {
		return mapNode{}, false
	}
	id, ok := readUint(row, "state/node-id")
	return mapNode{namespaceOf(row), strconv.FormatUint(id, 10)}, ok
}
