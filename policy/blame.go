package policy

import (
	"strings"

	"github.com/ioam-gateway/ioam-gateway/gen"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
)

// A fault is the place that a row blames for the value of one of its leaves.
type fault struct {
	namespace uint16
	node      *uint64
	// link is a node-list of two; linkDelay is its mean, unless the row is the link.
	link      *string
	linkDelay *uint64
	// upstream is the exporter after which a segment begins.
	upstream string
}

func blame(row *schema.Row, leaf *schema.Leaf) fault {
	isDelay := leaf.Path[0] == "delay" || leaf.Name == "state/worst-hop-delay"
	switch v := row.Value.(type) {
	case *gen.Flow:
		if isDelay {
			return fault{namespace: v.GetPathNamespace(), link: v.WorstHop, linkDelay: v.WorstHopDelay}
		} else if leaf.Path[0] == "segment" {
			return fault{upstream: v.Segment.GetUpstreamExporter()}
		}
	case *gen.Path:
		if isDelay {
			return fault{namespace: v.GetNamespace(), link: v.WorstHop, linkDelay: v.WorstHopDelay}
		}
	case *gen.Link:
		return fault{namespace: v.GetNamespace(), link: new(row.Keys[1] + "-" + row.Keys[2])}
	case *gen.Node:
		return fault{namespace: v.GetNamespace(), node: v.Id}
	default:
		return blameAggregate(row, leaf)
	}
	return fault{}
}

// blameAggregate reads through the leaf table: each list of aggregates has a Go
// type of its own.
func blameAggregate(row *schema.Row, leaf *schema.Leaf) (f fault) {
	node := row.List.Leaf("state/node-id")
	if strings.HasPrefix(leaf.Name, "state/flagged/") {
		node = row.List.Leaf("state/error-node-id")
	}
	if node == nil {
		return f
	}
	if id, ok := node.Read(row); ok {
		f.namespace, f.node = number(row.Keys[len(row.Keys)-3]), &id.Uint
	}
	return f
}
