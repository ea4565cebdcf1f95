package incident

import (
	"cmp"
	"slices"
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/evidence"
	"github.com/ioam-gateway/ioam-gateway/policy/internal/baseline"
)

// A nodeKey identifies an IOAM node or, if it has a name, an exporter of delay records. Its JSON
// is a stored format.
type nodeKey struct {
	Namespace uint16 `json:"namespace,omitempty"`
	ID        uint64 `json:"id,omitempty"`
	Exporter  string `json:"exporter,omitempty"`
}

func (k nodeKey) isExporter() bool { return k.Exporter != "" }

func (k nodeKey) compare(other nodeKey) int {
	return cmp.Or(
		cmp.Compare(k.Exporter, other.Exporter),
		cmp.Compare(k.Namespace, other.Namespace),
		cmp.Compare(k.ID, other.ID))
}

// An edgeKey identifies a link between two nodes, or a segment between two exporters. Its JSON is
// a stored format.
type edgeKey struct {
	From nodeKey `json:"from"`
	To   nodeKey `json:"to"`
}

func linkKey(namespace uint16, from, to uint64) edgeKey {
	return edgeKey{nodeKey{Namespace: namespace, ID: from}, nodeKey{Namespace: namespace, ID: to}}
}

func segmentKey(from, to string) edgeKey {
	return edgeKey{nodeKey{Exporter: from}, nodeKey{Exporter: to}}
}

func (k edgeKey) isSegment() bool  { return k.From.isExporter() }
func (k edgeKey) reverse() edgeKey { return edgeKey{From: k.To, To: k.From} }

func (k edgeKey) compare(other edgeKey) int {
	return cmp.Or(k.From.compare(other.From), k.To.compare(other.To))
}

// A node is a vertex of the graph that links and segments form.
type node struct {
	key nodeKey
	// in and out are sorted by key.
	in, out []*edge
	// transit follows the time that packets spend in the node.
	transit       baseline.Baseline
	transitSample baseline.Sample
	clock         clock
	// dwell sums up the MAX aggregates that the node held in the latest window that had any.
	dwell dwellEvidence
	seen  time.Time
	saved saveState
}

// An edge is a link or a segment, in one direction.
type edge struct {
	key      edgeKey
	from, to *node
	delay    baseline.Baseline
	// seen is the end of the latest window in which packets crossed the edge.
	seen  time.Time
	saved saveState

	// sample is the latest delay as it was measured, and sampledAt is the end of its window.
	sample    baseline.Sample
	sampledAt time.Time
	// shift is how far that sample's floor was from where it was expected, and shiftLimit is the
	// greatest such distance that is noise. Both are 0 until the baseline is ready.
	shift, shiftLimit float64
	// deferrals counts the samples for which an incident has waited, to see if other exits rise.
	deferrals int
	// slowerRun counts the samples in a row that rose far more than those of a slow node's other exits.
	slowerRun int

	// unawareHops is how many routers that write nothing stand between the two nodes.
	unawareHops int
	traffic     traffic
	loss        linkLoss
	// tracedIncident is the incident of a link or a node that explains the rise of a segment, or nil.
	tracedIncident *incident
	// row is that of a segment in the tree, or nil.
	row *segmentRow
}

func compareEdges(a, b *edge) int { return a.key.compare(b.key) }
func compareNodes(a, b *node) int { return a.key.compare(b.key) }

// edges returns the edges into n, and then those out of it.
func (n *node) edges() []*edge { return slices.Concat(n.in, n.out) }

// ensureEdge returns the edge with a key, and adds it if it is new. It returns nil if there is no
// room, or if the edge is a loop, which says nothing about a place.
func (d *Detector) ensureEdge(key edgeKey) *edge {
	if e := d.edges[key]; e != nil || key.From == key.To {
		return e
	}
	if len(d.edges) >= d.settings.MaxBaselines {
		d.status.refusedSamples++
		return nil
	}
	e := &edge{key: key, from: d.ensureNode(key.From), to: d.ensureNode(key.To), seen: d.now}
	e.from.out = insertEdge(e.from.out, e)
	e.to.in = insertEdge(e.to.in, e)
	d.edges[key] = e
	return e
}

func insertEdge(edges []*edge, e *edge) []*edge {
	i, _ := slices.BinarySearchFunc(edges, e, compareEdges)
	return slices.Insert(edges, i, e)
}

func (d *Detector) removeEdge(e *edge) {
	isThis := func(other *edge) bool { return other == e }
	e.from.out = slices.DeleteFunc(e.from.out, isThis)
	e.to.in = slices.DeleteFunc(e.to.in, isThis)
	delete(d.edges, e.key)
}

// ensureNode returns the node with a key, and adds it if it is new. The cap on edges also bounds
// their nodes; other callers use nodeWithinCap.
func (d *Detector) ensureNode(key nodeKey) *node {
	n := d.nodes[key]
	if n == nil {
		n = &node{key: key, seen: d.now}
		d.nodes[key] = n
	}
	return n
}

// nodeWithinCap is like ensureNode, but returns nil if there is no room.
func (d *Detector) nodeWithinCap(key nodeKey) *node {
	if d.nodes[key] == nil && len(d.nodes) >= d.settings.MaxBaselines {
		d.status.refusedSamples++
		return nil
	}
	n := d.ensureNode(key)
	n.seen = d.now
	return n
}

func (d *Detector) kindOf(e *edge) *baseline.Settings {
	if e.key.isSegment() {
		return &d.kinds.segment
	}
	return &d.kinds.link
}

// sampleEdges gives each link and segment of a window its sample.
func (d *Detector) sampleEdges(w *evidence.Window) {
	for i := range w.Links {
		link := &w.Links[i]
		e := d.ensureEdge(linkKey(link.Namespace, link.From, link.To))
		if e == nil {
			continue
		}
		e.traffic.add(link.Packets, d.now.Sub(e.seen), d.settings.Window)
		e.seen = d.now
		if link.Delay.Count > 0 {
			d.setSample(e, baseline.OfPackets(&link.Delay))
		}
	}
	for _, segment := range w.Segments {
		if e := d.ensureEdge(segmentKey(segment.From, segment.To)); e != nil {
			e.seen = d.now
			d.setSample(e, baseline.OfValue(float64(segment.AddedDelay), segment.Packets))
		}
	}
	slices.SortFunc(d.window.edges, compareEdges)
}

func (d *Detector) setSample(e *edge, s baseline.Sample) {
	e.sample = s
	e.sampledAt = d.now
	if e.delay.Ready() {
		e.shift, e.shiftLimit = e.delay.Shift(&s, d.kindOf(e))
	}
	d.window.edges = append(d.window.edges, e)
}

// updateEdges adds each edge's sample to its baseline, less what displaced clocks add to it.
func (d *Detector) updateEdges() {
	for _, e := range d.window.edges {
		s := e.correctedSample()
		d.addSample(e, &e.delay, &s, d.kindOf(e))
	}
}

func (e *edge) correctedSample() baseline.Sample {
	s := e.sample
	s.Floor -= e.clockError()
	return s
}

// clockError returns what the displaced clocks of e's nodes add to its measured delay.
func (e *edge) clockError() float64 { return e.to.clock.offset - e.from.clock.offset }

func (d *Detector) measureTransitDelays(nodes []evidence.Node) {
	for i := range nodes {
		n := d.nodeWithinCap(nodeKey{Namespace: nodes[i].Namespace, ID: nodes[i].ID})
		if n == nil || nodes[i].TransitDelay.Count == 0 {
			continue
		}
		d.window.nodes = append(d.window.nodes, n)
		n.transitSample = baseline.OfPackets(&nodes[i].TransitDelay)
	}
	// The baselines share their count of outliers, so the order matters.
	slices.SortFunc(d.window.nodes, compareNodes)
	for _, n := range d.window.nodes {
		d.addSample(n, &n.transit, &n.transitSample, &d.kinds.transit)
	}
}

// isFresh reports whether an edge has a ready baseline and a sample that is recent for its pace.
func (d *Detector) isFresh(e *edge) bool {
	return e.delay.Ready() && d.now.Sub(e.sampledAt) <= e.delay.Interval()*3/2
}
