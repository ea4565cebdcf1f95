package page

import (
	"cmp"
	"math"
	"slices"
	"strconv"

	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
)

const (
	// maxEdges caps the hops that the map draws.
	maxEdges = 80
	// maxIsolatedNodes caps the nodes that the map draws without an edge.
	maxIsolatedNodes = 24
)

// catchAllNodeID is the node id in the row that takes the samples past a list's cap.
var catchAllNodeID = strconv.FormatUint(math.MaxUint64, 10)

// A graph is the part of the network that the map draws.
type graph struct {
	Edges []edge `json:"edges"`
	// Nodes has only the nodes that are on none of the edges.
	Nodes []vertex `json:"nodes"`
	// TotalEdges and TotalNodes are the lengths that Edges and Nodes would have with no cap.
	TotalEdges int `json:"totalEdges"`
	TotalNodes int `json:"totalNodes"`
}

// A vertex is a mapNode as it is sent to the browser.
type vertex struct {
	Key       string `json:"key"`
	Namespace string `json:"namespace"`
	Name      string `json:"name"`
	// ID is the id of the row that a click selects.
	ID    string `json:"id"`
	Level uint8  `json:"level"`
	// Incident is true if an open incident is at the node.
	Incident bool `json:"incident"`
}

// An edge is a hop as it is sent to the browser.
type edge struct {
	From vertex `json:"from"`
	To   vertex `json:"to"`
	// ID is the id of the link's row, or of the flow to which the segment adds the most delay.
	ID    string   `json:"id,omitempty"`
	Delay *float64 `json:"delay"`
	Level uint8    `json:"level"`
	// Incident is true if an open incident is at the hop.
	Incident bool `json:"incident"`
}

// A measuredHop is a hop with its delay, and the link or flow that the delay comes from.
type measuredHop struct {
	hop
	row   *schema.Row // may be nil
	delay *float64    // nil if unknown
}

// measureLink returns a hop with the mean delay of its link, which may be nil.
func measureLink(h hop, link *schema.Row) measuredHop {
	measured := measuredHop{hop: h, row: link}
	if mean, ok := readUint(link, "delay/state/mean"); ok {
		measured.delay = new(float64(mean))
	}
	return measured
}

// measureSegment returns a flow's segment, with the delay that the segment adds.
func measureSegment(row *schema.Row) measuredHop {
	flow := flowOf(row)
	return measuredHop{hop: segmentHop(flow), row: row, delay: new(float64(flow.Segment.GetAddedDelay()))}
}

// sortDelay returns the delay for comparisons, in which an unknown delay is the least.
func (h measuredHop) sortDelay() float64 {
	if h.delay == nil {
		return math.Inf(-1)
	}
	return *h.delay
}

func (s *snapshot) vertex(node mapNode) vertex {
	v := vertex{
		Key:       node.key(),
		Namespace: node.namespace,
		Name:      s.nodeName(node),
		ID:        formatID(nodeList, node.key()),
		Level:     s.nodeLevels[node],
		Incident:  s.nodeIncidents[node],
	}
	if node.namespace == "" {
		v.ID = formatID(exporterList, schema.JoinKeys([]string{node.id}))
	}
	return v
}

func (s *snapshot) edge(h measuredHop) edge {
	e := edge{
		From:     s.vertex(h.from),
		To:       s.vertex(h.to),
		Delay:    h.delay,
		Level:    s.hopLevels[h.hop],
		Incident: s.hopIncidents[h.hop],
	}
	if h.row != nil {
		e.ID = idOf(h.row)
	}
	return e
}

// allHops returns every link, and each segment that has an untraced flow, a firing alert or an
// open incident. A segment has the delay of its slowest flow.
func (s *snapshot) allHops() []measuredHop {
	var hops []measuredHop
	for _, row := range s.rows[linkList] {
		if h := linkHop(row); h.from.id != catchAllNodeID {
			hops = append(hops, measureLink(h, row))
		}
	}
	slowestFlows := map[hop]*schema.Row{}
	for _, row := range s.rows[flowList] {
		flow := flowOf(row)
		if !hasUpstream(flow) {
			continue
		}
		h := segmentHop(flow)
		if flow.Path != nil && s.hopLevels[h] == 0 && !s.hopIncidents[h] {
			continue
		}
		slowest := slowestFlows[h]
		if slowest == nil || flow.Segment.GetAddedDelay() > flowOf(slowest).Segment.GetAddedDelay() {
			slowestFlows[h] = row
		}
	}
	for _, row := range slowestFlows {
		hops = append(hops, measureSegment(row))
	}
	return hops
}

// graph returns the map. Within the caps, it keeps the hops and nodes that have incidents,
// then those that have alerts, and then the slowest hops.
func (s *snapshot) graph() graph {
	hops := s.allHops()
	slices.SortFunc(hops, s.compareHops)
	g := graph{Edges: []edge{}, Nodes: []vertex{}, TotalEdges: len(hops)}
	onHop := map[mapNode]bool{}
	drawn := map[mapNode]bool{}
	for i, h := range hops {
		onHop[h.from] = true
		onHop[h.to] = true
		if i < maxEdges {
			drawn[h.from] = true
			drawn[h.to] = true
			g.Edges = append(g.Edges, s.edge(h))
		}
	}

	// A node whose hops are all past the cap is drawn only if it has an alert or an incident.
	var isolated []mapNode
	for _, row := range s.rows[nodeList] {
		node := mapNodeOf(row)
		marked := s.nodeLevels[node] > 0 || s.nodeIncidents[node]
		if node.id != catchAllNodeID && !drawn[node] && (!onHop[node] || marked) {
			isolated = append(isolated, node)
		}
	}
	slices.SortFunc(isolated, s.compareNodes)
	for _, node := range isolated[:min(len(isolated), maxIsolatedNodes)] {
		g.Nodes = append(g.Nodes, s.vertex(node))
	}
	g.TotalNodes = len(isolated)
	return g
}

// compareHops orders hops with incidents first, then by alert level and by delay, greatest first,
// and ties by row.
func (s *snapshot) compareHops(a, b measuredHop) int {
	order := cmp.Or(
		trueFirst(s.hopIncidents[a.hop], s.hopIncidents[b.hop]),
		cmp.Compare(s.hopLevels[b.hop], s.hopLevels[a.hop]),
		cmp.Compare(b.sortDelay(), a.sortDelay()),
	)
	if order != 0 {
		return order
	}
	return schema.CompareRows(a.row, b.row)
}

// compareNodes orders nodes with incidents first, then by alert level, greatest first, and ties by
// namespace and id.
func (s *snapshot) compareNodes(a, b mapNode) int {
	return cmp.Or(
		trueFirst(s.nodeIncidents[a], s.nodeIncidents[b]),
		cmp.Compare(s.nodeLevels[b], s.nodeLevels[a]),
		cmp.Compare(a.namespace, b.namespace),
		cmp.Compare(a.id, b.id),
	)
}

// trueFirst orders true before false.
func trueFirst(a, b bool) int {
	switch {
	case a == b:
		return 0
	case a:
		return -1
	default:
		return 1
	}
}
