package page

import (
	"cmp"
	"math"
	"slices"
	"strconv"

	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
)

// The map's caps: on hops, and on nodes that none of those hops touches.
const (
	maxEdges     = 80
	maxLoneNodes = 24
)

// catchAllNode is the id in the row that takes the nodes past the list's cap.
var catchAllNode = strconv.FormatUint(math.MaxUint64, 10)

// A graph is the part of the network that the map draws.
type graph struct {
	Edges []edge `json:"edges"`
	// Nodes are those that are on no edge.
	Nodes      []vertex `json:"nodes"`
	TotalEdges int      `json:"totalEdges"`
	TotalNodes int      `json:"totalNodes"`
}

type vertex struct {
	Key       string `json:"key"`
	Namespace string `json:"namespace"`
	Name      string `json:"name"`
	// ID is the row that a click chooses.
	ID    string `json:"id"`
	Level uint8  `json:"level"`
}

type edge struct {
	From vertex `json:"from"`
	To   vertex `json:"to"`
	// ID is the link's row, or that of the flow that loses most on the segment.
	ID    string   `json:"id,omitempty"`
	Delay *float64 `json:"delay"`
	Level uint8    `json:"level"`
}

// A measured is a hop, and the row that has its delay. That may be nil.
type measured struct {
	hop
	row   *schema.Row
	delay *float64
}

func measureLink(h hop, link *schema.Row) measured {
	m := measured{hop: h, row: link}
	if mean, ok := number(link, "delay/state/mean"); ok {
		m.delay = new(float64(mean))
	}
	return m
}

func measureSegment(row *schema.Row) measured {
	flow := flowOf(row)
	return measured{segmentHop(flow), row, new(float64(flow.Segment.GetAddedDelay()))}
}

func (m measured) weight() float64 {
	if m.delay == nil {
		return math.Inf(-1)
	}
	return *m.delay
}

func (x *index) vertex(p place) vertex {
	v := vertex{Key: p.key(), Namespace: p.namespace, Name: x.name(p), ID: nodeList.Name + "=" + p.key(), Level: x.nodeLevels[p]}
	if p.namespace == "" {
		v.ID = exporterList.Name + "=" + schema.JoinKeys([]string{p.id})
	}
	return v
}

func (x *index) edge(m measured) edge {
	e := edge{From: x.vertex(m.from), To: x.vertex(m.to), Delay: m.delay, Level: x.hopLevels[m.hop]}
	if m.row != nil {
		e.ID = idOf(m.row)
	}
	return e
}

// hops returns the links, and the segments of the flows that have no trace.
func (x *index) hops() []measured {
	var all []measured
	for _, row := range x.rows[linkList] {
		if h := linkHop(row); h.from.id != catchAllNode {
			all = append(all, measureLink(h, row))
		}
	}
	worst := map[hop]*schema.Row{}
	for _, row := range x.rows[flowList] {
		flow := flowOf(row)
		if flow.Segment == nil {
			continue
		}
		h := segmentHop(flow)
		if flow.Path != nil && x.hopLevels[h] == 0 {
			continue
		}
		if worst[h] == nil || flow.Segment.GetAddedDelay() > flowOf(worst[h]).Segment.GetAddedDelay() {
			worst[h] = row
		}
	}
	for _, row := range worst {
		all = append(all, measureSegment(row))
	}
	return all
}

// graph keeps what is alerting, and then the slowest hops.
func (x *index) graph() graph {
	hops := x.hops()
	slices.SortFunc(hops, func(a, b measured) int {
		if order := cmp.Or(cmp.Compare(x.hopLevels[b.hop], x.hopLevels[a.hop]), cmp.Compare(b.weight(), a.weight())); order != 0 {
			return order
		}
		return schema.CompareRows(a.row, b.row)
	})
	g := graph{Edges: []edge{}, Nodes: []vertex{}, TotalEdges: len(hops)}
	linked, drawn := map[place]bool{}, map[place]bool{}
	for i, m := range hops {
		linked[m.from], linked[m.to] = true, true
		if i < maxEdges {
			drawn[m.from], drawn[m.to] = true, true
			g.Edges = append(g.Edges, x.edge(m))
		}
	}

	var lone []place
	for _, row := range x.rows[nodeList] {
		if p, _ := namedNode(row); p.id != catchAllNode && !drawn[p] && (!linked[p] || x.nodeLevels[p] > 0) {
			lone = append(lone, p)
		}
	}
	slices.SortFunc(lone, func(a, b place) int {
		return cmp.Or(cmp.Compare(x.nodeLevels[b], x.nodeLevels[a]), cmp.Compare(a.namespace, b.namespace), cmp.Compare(a.id, b.id))
	})
	for _, p := range lone[:min(len(lone), maxLoneNodes)] {
		g.Nodes = append(g.Nodes, x.vertex(p))
	}
	g.TotalNodes = len(lone)
	return g
}
