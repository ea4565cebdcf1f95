package page

import (
	"slices"

	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
)

// A detail is the response to /page/detail, which describes the selected row.
type detail struct {
	// Alert is set if the selected row is an alert. Row is then the row that the alert is
	// about. Either is nil once it has left the tree.
	Alert *jsonRow `json:"alert"`
	Row   *jsonRow `json:"row"`
	// Incident is set if the selected row is an incident. Row is then the row at fault.
	Incident *jsonRow `json:"incident"`
	// Hops are in travel order.
	Hops []edge `json:"hops"`
	// Node is the node where the alert locates the fault, or else the row's. See reportedNode.
	Node  *vertex `json:"node"`
	Plots []plot  `json:"plots"`
}

// detail describes the row that has an id. The result is empty if there is no such row.
func (s *snapshot) detail(id string, history *history) detail {
	d := detail{Hops: []edge{}, Plots: []plot{}}
	row := findRow(s.tree, id)
	if row == nil {
		return d
	}
	if incident := incidentOf(row); incident != nil {
		d.Incident = s.jsonRow(row)
		row = resourceRow(s.tree, incident)
		if row == nil {
			return d
		}
	}
	plotted := row
	if alert := alertOf(row); alert != nil {
		d.Alert = s.jsonRow(row)
		leaf := alertLeaf(alert)
		target := targetOf(s.tree, alert, leaf)
		if target.node != nil {
			d.Node = new(s.vertex(*target.node))
		}
		row = target.row
		// Prefer the row's history to the alert's, because it can reach back before the breach.
		if row != nil && plottedLeaf(row.Identity) == leaf {
			plotted = row
		}
	}
	if p, ok := history.plot(plotted); ok {
		d.Plots = append(d.Plots, p)
	}
	if row == nil {
		return d
	}

	d.Row = s.jsonRow(row)
	if node, ok := reportedNode(row); ok && d.Node == nil {
		d.Node = new(s.vertex(node))
	}
	var slowest measuredHop
	for _, h := range s.hopsOf(ownerOf(s.tree, row)) {
		d.Hops = append(d.Hops, s.edge(h))
		if h.sortDelay() > slowest.sortDelay() {
			slowest = h
		}
	}
	// Of several links, also plot the slowest.
	if link := slowest.row; link != nil && link.List == linkList && len(d.Hops) > 1 {
		if p, ok := history.plot(link); ok {
			p.Hop = s.nodeName(slowest.from) + " → " + s.nodeName(slowest.to)
			d.Plots = append(d.Plots, p)
		}
	}
	return d
}

// hopsOf returns a row's traced links in travel order. For a flow that has none, it returns
// the flow's segments.
func (s *snapshot) hopsOf(row *schema.Row) []measuredHop {
	nodes := tracedNodes(s.tree, row)
	if len(nodes) < 2 && row.List == flowList {
		return s.segmentsOf(row)
	}
	var hops []measuredHop
	for i := 1; i < len(nodes); i++ {
		h := hop{nodes[i-1], nodes[i]}
		hops = append(hops, measureLink(h, h.linkRow(s.tree)))
	}
	// A link's delay is the mean over all traffic. For its worst hop, the row has the delay of
	// its own packets, so show that.
	if delay, ok := readUint(row, "state/worst-hop-delay"); ok {
		text, _ := row.List.Leaf("state/worst-hop").Read(row)
		worst, _ := parseHop(row, text.String)
		if i := slices.IndexFunc(hops, func(h measuredHop) bool { return h.hop == worst }); i >= 0 {
			hops[i].delay = new(float64(delay))
		}
	}
	return hops
}

// segmentsOf returns the segments before and after a flow's exporter, in travel order. Where
// the segments branch, it follows the slowest.
func (s *snapshot) segmentsOf(flow *schema.Row) []measuredHop {
	source := flow.Key("source")
	destination := flow.Key("destination")
	incoming := map[string]measuredHop{} // by exporter
	outgoing := map[string]measuredHop{}
	for _, other := range s.rows[flowList] {
		if other.Key("destination") != destination || other.Key("source") != source || !hasUpstream(flowOf(other)) {
			continue
		}
		h := measureSegment(other)
		incoming[h.to.id] = h
		if h.sortDelay() > outgoing[h.from.id].sortDelay() {
			outgoing[h.from.id] = h
		}
	}

	// Walk upstream, and then downstream. maxEdges also ends a walk that goes in a circle.
	exporter := flow.Key("exporter")
	var hops []measuredHop
	for h := incoming[exporter]; h.row != nil && len(hops) < maxEdges; h = incoming[h.from.id] {
		hops = append(hops, h)
	}
	slices.Reverse(hops)
	for h := outgoing[exporter]; h.row != nil && len(hops) < maxEdges; h = outgoing[h.to.id] {
		hops = append(hops, h)
	}
	return hops
}
