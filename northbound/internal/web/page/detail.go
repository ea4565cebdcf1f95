package page

import (
	"slices"

	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
)

// A detail is what the page shows of the chosen row.
type detail struct {
	// Alert is set if an alert was chosen, and Row is then the row that it
	// watches. Either is nil once it has left the tree.
	Alert *entry `json:"alert"`
	Row   *entry `json:"row"`
	// Hops are in travel order.
	Hops []edge `json:"hops"`
	// Node is the node that the row is, or that the row or the alert blames.
	Node  *vertex `json:"node"`
	Plots []plot  `json:"plots"`
}

func (x *index) detail(id string, h *history) detail {
	d := detail{Hops: []edge{}, Plots: []plot{}}
	row := find(x.tree, id)
	if row == nil {
		return d
	}
	plotted := row
	if alert := alertOf(row); alert != nil {
		d.Alert = x.entry(row)
		leaf := watchedLeaf(alert)
		b := blameOf(x.tree, alert, leaf)
		if b.node != nil {
			d.Node = new(x.vertex(*b.node))
		}
		// The watched row's own history can reach back before the breach.
		if row = b.row; row != nil && headline(row.Identity) == leaf {
			plotted = row
		}
	}
	if p, ok := h.plot(plotted); ok {
		d.Plots = append(d.Plots, p)
	}
	if row == nil {
		return d
	}

	d.Row = x.entry(row)
	if node, ok := namedNode(row); ok && d.Node == nil {
		d.Node = new(x.vertex(node))
	}
	var slowest measured
	for _, m := range x.hopsOf(owner(x.tree, row)) {
		d.Hops = append(d.Hops, x.edge(m))
		if m.weight() > slowest.weight() {
			slowest = m
		}
	}
	if link := slowest.row; link != nil && link.List == linkList && len(d.Hops) > 1 {
		if p, ok := h.plot(link); ok {
			p.Hop = x.name(slowest.from) + " → " + x.name(slowest.to)
			d.Plots = append(d.Plots, p)
		}
	}
	return d
}

// hopsOf returns a row's traced links, or else a flow's segments.
func (x *index) hopsOf(row *schema.Row) []measured {
	nodes := route(x.tree, row)
	if len(nodes) < 2 && row.List == flowList {
		return x.segmentsOf(row)
	}
	var hops []measured
	for i := 1; i < len(nodes); i++ {
		h := hop{nodes[i-1], nodes[i]}
		hops = append(hops, measureLink(h, h.link(x.tree)))
	}
	// Of its worst hop, a row knows the delay of its own packets.
	if delay, ok := number(row, "state/worst-hop-delay"); ok {
		name, _ := row.List.Leaf("state/worst-hop").Read(row)
		worst, _ := hopIn(row, name.String)
		if i := slices.IndexFunc(hops, func(m measured) bool { return m.hop == worst }); i >= 0 {
			hops[i].delay = new(float64(delay))
		}
	}
	return hops
}

// segmentsOf returns the segments before and after a flow's exporter. Where
// they branch, it follows the slowest.
func (x *index) segmentsOf(row *schema.Row) []measured {
	into, outOf := map[string]measured{}, map[string]measured{} // by exporter
	for _, other := range x.rows[flowList] {
		if other.Keys[2] != row.Keys[2] || other.Keys[1] != row.Keys[1] || flowOf(other).Segment == nil {
			continue
		}
		m := measureSegment(other)
		into[m.to.id] = m
		if m.weight() > outOf[m.from.id].weight() {
			outOf[m.from.id] = m
		}
	}
	var hops []measured
	for m := into[row.Keys[0]]; m.row != nil && len(hops) < maxEdges; m = into[m.from.id] {
		hops = append(hops, m)
	}
	slices.Reverse(hops)
	for m := outOf[row.Keys[0]]; m.row != nil && len(hops) < maxEdges; m = outOf[m.to.id] {
		hops = append(hops, m)
	}
	return hops
}
