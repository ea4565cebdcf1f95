package policy

import (
	"strconv"
	"strings"

	"github.com/ioam-gateway/ioam-gateway/gen"
	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
	"github.com/ioam-gateway/ioam-gateway/policy/internal/incident"
	"github.com/ioam-gateway/ioam-gateway/policy/internal/prose"
)

// A fault locates the part of the network that is responsible for a leaf's value. It is zero if that is not known.
type fault struct {
	node *uint64
	// link is a node-list of two nodes, such as "3-4".
	link *string
	// text is a clause that names the place. It is "" if the place is the row itself.
	text string
	// nothingRose is true if no place is slower than its baseline.
	nothingRose bool
}

// locateFault returns the node, link or segment that is responsible for the value of a row's leaf.
func (e *engine) locateFault(row *schema.Row, leaf *schema.Leaf) fault {
	names := e.settings.nodeNames
	switch v := row.Value.(type) {
	case *gen.Flow:
		switch {
		case leaf.Path[0] == "delay":
			return blamedFault(e.detector.BlameFlow(row.Subject, v))
		case leaf.Name == "state/worst-hop-delay":
			return largestLinkFault(names, v.GetPathNamespace(), v.WorstHop, v.GetWorstHopDelay())
		case leaf.Path[0] == "segment":
			return segmentFault(v)
		case baseName(leaf) == "path-changes":
			return pathChangeFault(names, v)
		}
	case *gen.Path:
		switch {
		case leaf.Path[0] == "delay":
			return blamedFault(e.detector.BlamePath(v))
		case leaf.Name == "state/worst-hop-delay":
			return largestLinkFault(names, v.GetNamespace(), v.WorstHop, v.GetWorstHopDelay())
		}
	case *gen.Link:
		return fault{link: new(linkNodes(row.Identity))}
	case *gen.Node:
		return fault{node: v.Id}
	default:
		return locateAggregateFault(names, row, leaf)
	}
	return fault{}
}

func blamedFault(blame incident.Blame) fault {
	f := fault{text: blame.Text, nothingRose: blame.NothingRose}
	if blame.Link != "" {
		f.link = &blame.Link
	}
	return f
}

// largestLinkFault names the link with the largest share of a delay. link may be nil.
func largestLinkFault(names config.NodeNames, namespace uint16, link *string, delay uint64) fault {
	if link == nil {
		return fault{}
	}
	return fault{link: link, text: prose.LargestLink(names, namespace, *link, float64(delay))}
}

func segmentFault(flow *gen.Flow) fault {
	if upstream := flow.Segment.GetUpstreamExporter(); upstream != "" {
		return fault{text: "it arises after " + upstream}
	}
	return fault{text: "it arises before " + flow.GetExporter() + ", the first exporter"}
}

func pathChangeFault(names config.NodeNames, flow *gen.Flow) fault {
	if flow.ChangedFrom == nil || flow.ChangedTo == nil {
		return fault{}
	}
	from := prose.Nodes(names, flow.GetPathNamespace(), *flow.ChangedFrom)
	to := prose.Nodes(names, flow.GetPathNamespace(), *flow.ChangedTo)
	return fault{text: "it last left path " + from + " for " + to}
}

// recordFault updates the place that an alert names. If nothing has risen, the alert keeps the place that it has,
// because a fault that was there from the start is part of the baselines.
func (a *alertState) recordFault(f fault) {
	if f.nothingRose && a.FaultText != "" {
		return
	}
	a.Node = f.node
	a.Link = f.link
	a.FaultText = ""
	if f.text != "" {
		a.FaultText = "; " + f.text
	}
}

// locateAggregateFault returns the node that an aggregate names, and a zero fault for any other row. It looks the
// leaves up by name, because each list of aggregates has its own Go type.
func locateAggregateFault(names config.NodeNames, row *schema.Row, leaf *schema.Leaf) fault {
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
	name := prose.Node(names, namespaceOf(row.Identity), node.Uint)
	return fault{node: &node.Uint, text: "it comes from node " + name}
}

// namespaceOf returns the IOAM namespace in a row's keys.
func namespaceOf(id *schema.Identity) uint16 {
	namespace, _ := strconv.ParseUint(id.Key("namespace"), 10, 16) // keys are in canonical form
	return uint16(namespace)
}

// linkNodes returns the keys of a link as a node-list.
func linkNodes(id *schema.Identity) string { return id.Key("from") + "-" + id.Key("to") }
