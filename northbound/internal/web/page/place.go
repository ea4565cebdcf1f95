package page

import (
	"strconv"
	"strings"

	"github.com/openconfig/ygot/ygot"

	"github.com/ioam-gateway/ioam-gateway/gen"
	"github.com/ioam-gateway/ioam-gateway/internal/tree"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
)

// A place is a point on the map: an IOAM node, or with no namespace an exporter.
type place struct{ namespace, id string }

// key is unique on the map. For a node, it is the subject of its row.
func (p place) key() string { return p.namespace + "," + p.id }

// A hop is a link between nodes, or a segment between exporters.
type hop struct{ from, to place }

// link returns the hop's row, or nil.
func (h hop) link(t *tree.Tree) *schema.Row { return t.Row(linkList, h.from.key()+","+h.to.id) }

func linkHop(link *schema.Row) hop {
	return hop{place{link.Keys[0], link.Keys[1]}, place{link.Keys[0], link.Keys[2]}}
}

func segmentHop(flow *gen.Flow) hop {
	return hop{place{id: flow.Segment.GetUpstreamExporter()}, place{id: flow.GetExporter()}}
}

// namespaceOf returns the namespace of the node ids in a row.
func namespaceOf(row *schema.Row) string {
	switch {
	case isAggregate(row.List):
		return row.Keys[len(row.Keys)-3]
	case row.List == flowList:
		return strconv.Itoa(int(flowOf(row).GetPathNamespace()))
	case row.List == pathList, row.List == linkList, row.List == nodeList:
		return row.Keys[0]
	}
	return ""
}

func flowOf(row *schema.Row) *gen.Flow {
	flow, _ := row.Value.(*gen.Flow)
	return flow
}

func alertOf(row *schema.Row) *gen.Alert {
	alert, _ := row.Value.(*gen.Alert)
	return alert
}

// places reads a node-list of a row.
func places(row *schema.Row, nodes string) []place {
	if nodes == "" {
		return nil
	}
	var all []place
	namespace := namespaceOf(row)
	for id := range strings.SplitSeq(nodes, "-") {
		all = append(all, place{namespace, id})
	}
	return all
}

// hopIn reads a worst-hop of a row.
func hopIn(row *schema.Row, nodes string) (hop, bool) {
	if ends := places(row, nodes); len(ends) == 2 {
		return hop{ends[0], ends[1]}, true
	}
	return hop{}, false
}

// route returns the traced nodes of a row in travel order.
func route(t *tree.Tree, row *schema.Row) []place {
	row = owner(t, row)
	switch v := row.Value.(type) {
	case *gen.Flow:
		return places(row, v.GetPath())
	case *gen.Path:
		return places(row, v.GetNodes())
	case *gen.Link:
		h := linkHop(row)
		return []place{h.from, h.to}
	}
	return nil
}

// namedNode returns the node that a row is, or that holds an aggregate's extreme.
func namedNode(row *schema.Row) (place, bool) {
	if row.List == nodeList {
		return place{row.Keys[0], row.Keys[1]}, true
	}
	if !isAggregate(row.List) {
		return place{}, false
	}
	id, ok := number(row, "state/node-id")
	return place{namespaceOf(row), strconv.FormatUint(id, 10)}, ok
}

// watchedLeaf returns the leaf that an alert is about, or nil. All alerts of a
// policy have the same one.
func watchedLeaf(alert *gen.Alert) *schema.Leaf {
	path, err := ygot.StringToStructuredPath(alert.GetResource())
	if err != nil {
		return nil
	}
	node := schema.Root()
	for _, elem := range path.GetElem() {
		if node, err = node.Child(elem.GetName()); err != nil {
			return nil
		}
	}
	return node.Leaf
}

// A blame is what an alert points at. Any part can be nil.
type blame struct {
	row  *schema.Row
	node *place
	hop  *hop
}

func blameOf(t *tree.Tree, alert *gen.Alert, leaf *schema.Leaf) (b blame) {
	if leaf == nil {
		return b
	}
	if b.row = t.Row(leaf.List, alert.GetSubject()); b.row == nil {
		return b
	}
	if alert.NodeId != nil {
		b.node = &place{namespaceOf(b.row), strconv.FormatUint(*alert.NodeId, 10)}
	}
	if h, ok := hopIn(b.row, alert.GetWorstHop()); ok {
		b.hop = &h
	} else if flow := flowOf(b.row); leaf.Path[0] == "segment" && flow != nil && flow.Segment != nil {
		b.hop = new(segmentHop(flow))
	}
	return b
}
