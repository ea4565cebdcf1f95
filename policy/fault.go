package policy

import (
	"strconv"
	"strings"

	"github.com/ioam-gateway/ioam-gateway/gen"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
)

// A fault locates the part of the network that is responsible for a leaf's value. It is zero if the row does not say.
type fault struct {
	namespace uint16 // the IOAM namespace of node and link
	node      *uint64
	// link is a node-list of two nodes, such as "3-4".
	link *string
	// linkDelay is the link's mean delay in nanoseconds. It is nil if the row is the link itself.
	linkDelay *uint64
	// upstream is the exporter after which a segment begins.
	upstream string
}

// locateFault returns the node, link or segment to which a row attributes the value of one of its leaves.
func locateFault(row *schema.Row, leaf *schema.Leaf) fault {
	isDelay := leaf.Path[0] == "delay" || leaf.Name == "state/worst-hop-delay"
	switch v := row.Value.(type) {
	case *gen.Flow:
		if isDelay {
			return fault{namespace: v.GetPathNamespace(), link: v.WorstHop, linkDelay: v.WorstHopDelay}
		}
		if leaf.Path[0] == "segment" {
			return fault{upstream: v.Segment.GetUpstreamExporter()}
		}
	case *gen.Path:
		if isDelay {
			return fault{namespace: v.GetNamespace(), link: v.WorstHop, linkDelay: v.WorstHopDelay}
		}
	case *gen.Link:
		return fault{namespace: v.GetNamespace(), link: new(linkNodes(row.Identity))}
	case *gen.Node:
		return fault{namespace: v.GetNamespace(), node: v.Id}
	default:
		return locateAggregateFault(row, leaf)
	}
	return fault{}
}

// locateAggregateFault returns the node that an aggregate names, and a zero fault for any other row. It looks the
// leaves up by name, because each list of aggregates has its own Go type.
func locateAggregateFault(row *schema.Row, leaf *schema.Leaf) fault {
	nodeLeaf := row.List.Leaf("state/node-id")
	if strings.HasPrefix(leaf.Name, "state/flagged/") {
		nodeLeaf = row.List.Leaf("state/error-node-id")
	}
	if nodeLeaf == nil {
		return fault{}
	}
	node, ok := nodeLeaf.Read(row)
	if !ok {
		return fault{}
	}
	return fault{namespace: namespaceOf(row.Identity), node: &node.Uint}
}

// namespaceOf returns the IOAM namespace in a row's keys.
func namespaceOf(id *schema.Identity) uint16 {
	namespace, _ := strconv.ParseUint(id.Key("namespace"), 10, 16) // keys are in canonical form
	return uint16(namespace)
}

// linkNodes returns the keys of a link as a node-list.
func linkNodes(id *schema.Identity) string { return id.Key("from") + "-" + id.Key("to") }
