package incident

import (
	"cmp"
	"math"
	"slices"
	"strconv"
	"time"

	"github.com/ioam-gateway/ioam-gateway/gen"
	"github.com/ioam-gateway/ioam-gateway/internal/evidence"
	"github.com/ioam-gateway/ioam-gateway/internal/tree"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
	"github.com/ioam-gateway/ioam-gateway/internal/wiring"
)

var (
	linkList         = schema.ListOf((*gen.Link)(nil))
	nodeList         = schema.ListOf((*gen.Node)(nil))
	pathList         = schema.ListOf((*gen.Path)(nil))
	exporterList     = schema.ListOf((*gen.Exporter)(nil))
	segmentList      = schema.ListOf((*gen.Segment)(nil))
	incidentList     = schema.ListOf((*gen.Incident)(nil))
	incidentFlowList = schema.ListOf((*gen.Incident_Flow)(nil))
	diagnosisRow     = schema.ListOf((*gen.Diagnosis)(nil)).Identify()
)

var causeEnum = map[cause]gen.E_IoamGateway_IncidentCause{
	causeLinkDelay:    gen.IoamGateway_IncidentCause_LINK_DELAY,
	causeNodeDelay:    gen.IoamGateway_IncidentCause_NODE_DELAY,
	causeSegmentDelay: gen.IoamGateway_IncidentCause_SEGMENT_DELAY,
	causePathChange:   gen.IoamGateway_IncidentCause_PATH_CHANGE,
	causeClock:        gen.IoamGateway_IncidentCause_CLOCK,
	causeLoss:         gen.IoamGateway_IncidentCause_LOSS,
	causeDelay:        gen.IoamGateway_IncidentCause_DELAY,
}

func decimal[T uint16 | uint64](n T) string { return strconv.FormatUint(uint64(n), 10) }

// resource returns the gNMI path of the node's or the exporter's row.
func (k nodeKey) resource() string {
	if k.isExporter() {
		return exporterList.Identify(k.Exporter).Path()
	}
	return nodeList.Identify(decimal(k.Namespace), decimal(k.ID)).Path()
}

// resource returns the gNMI path of the link's or the segment's row.
func (k edgeKey) resource() string {
	if k.isSegment() {
		return segmentList.Identify(k.From.Exporter, k.To.Exporter).Path()
	}
	return linkList.Identify(decimal(k.From.Namespace), decimal(k.From.ID), decimal(k.To.ID)).Path()
}

func (p *path) resource() string {
	return pathList.Identify(decimal(p.key.namespace), p.key.nodes).Path()
}

// maxLeafValue bounds a level before it is rounded to an int64, so that the conversion cannot overflow.
const maxLeafValue = 1 << 62

func rounded(v float64) int64 { return int64(math.Round(min(max(v, -maxLeafValue), maxLeafValue))) }

func timestamp(t time.Time) *uint64 { return new(uint64(t.UnixNano())) }

// baselineLeaves returns baseline-delay and excess-delay, which are nil until the baseline is ready.
func (e *edge) baselineLeaves() (usual, excess *int64) {
	if !e.delay.Ready() {
		return nil, nil
	}
	return new(rounded(e.delay.Usual().Mean())), new(rounded(e.delay.Excess()))
}

// setLinkLeaves completes a link's row, which must not be committed yet.
func (d *Detector) setLinkLeaves(row *gen.Link) {
	if e := d.edges[linkKey(row.GetNamespace(), row.GetFrom(), row.GetTo())]; e != nil {
		row.BaselineDelay, row.ExcessDelay = e.baselineLeaves()
	}
}

// A segmentRow is what stays the same in all versions of a segment's row.
type segmentRow struct {
	id      *schema.Identity
	created *uint64
}

func (d *Detector) appendSegmentRows(edits []tree.Edit, segments []evidence.Segment) []tree.Edit {
	for _, segment := range segments {
		e := d.edges[segmentKey(segment.From, segment.To)]
		if e == nil {
			continue
		}
		if e.row == nil {
			e.row = &segmentRow{
				id:      segmentList.Identify(segment.From, segment.To),
				created: timestamp(d.now.Add(-d.settings.Window)),
			}
			d.publishedSegments[e] = true
		}
		row := &gen.Segment{
			From:       new(segment.From),
			To:         new(segment.To),
			Created:    e.row.created,
			LastSeen:   timestamp(d.now),
			AddedDelay: new(segment.AddedDelay),
		}
		row.BaselineDelay, row.ExcessDelay = e.baselineLeaves()
		edits = append(edits, tree.Edit{Identity: e.row.id, Value: row})
	}
	for e := range d.publishedSegments {
		if d.now.Sub(e.seen) >= d.settings.IdleTimeout {
			edits = append(edits, tree.Edit{Identity: e.row.id})
			e.row = nil
			delete(d.publishedSegments, e)
		}
	}
	return edits
}

// publishedIncident is what the tree has of an incident.
type publishedIncident struct {
	id *schema.Identity // nil until it is published
	// state is enough to tell whether the incident's own row has changed.
	state publishedState
	flows map[string]publishedFlow // by the subject of the flow
}

type publishedState struct {
	text, resource string
	changedAt      time.Time
	value, peak    float64
	affectedFlows  int
}

type publishedFlow struct {
	id     *schema.Identity
	excess int64
	lost   uint64
}

func (in *incident) unit() string {
	if in.Cause == causeLoss {
		return "ppm"
	}
	return "ns"
}

// appendEdits appends the incident's rows that have changed.
func (in *incident) appendEdits(edits []tree.Edit) []tree.Edit {
	p := &in.published
	if p.id == nil {
		p.id = incidentList.Identify(in.ID)
		p.flows = map[string]publishedFlow{}
	}
	current := publishedState{in.text(), in.Resource, in.ChangedAt, in.Value, in.Peak, in.AffectedFlows}
	if current != p.state {
		p.state = current
		edits = append(edits, tree.Edit{Identity: p.id, Value: &gen.Incident{
			Id:            new(in.ID),
			Open:          new(in.Open),
			Cause:         causeEnum[in.Cause],
			Resource:      new(in.Resource),
			Baseline:      new(rounded(in.Baseline)),
			Value:         new(rounded(in.Value)),
			Peak:          new(rounded(in.Peak)),
			Unit:          new(in.unit()),
			AffectedFlows: new(uint64(in.AffectedFlows)),
			Text:          new(current.text),
			TimeCreated:   timestamp(in.Onset),
			LastChanged:   timestamp(in.ChangedAt),
		}})
	}
	if in.Open { // a closed incident keeps the flows that it had last
		edits = in.appendFlowEdits(edits)
	}
	return edits
}

// listedFlows is how many of an incident's flows the tree has.
const listedFlows = 20

// worstFlows returns the flows that an incident hurts most, in no particular order.
func (in *incident) worstFlows() []*flow {
	worseFirst := func(a, b *flow) int {
		x, y := in.flows[a], in.flows[b]
		return cmp.Or(cmp.Compare(y.lost, x.lost), cmp.Compare(y.excessOrZero(), x.excessOrZero()), compareFlows(a, b))
	}
	var worst []*flow
	for f := range in.flows {
		if len(worst) == listedFlows && worseFirst(f, worst[listedFlows-1]) > 0 {
			continue
		}
		i, _ := slices.BinarySearchFunc(worst, f, worseFirst)
		worst = slices.Insert(worst, i, f)
		worst = worst[:min(len(worst), listedFlows)]
	}
	return worst
}

func (i *impact) excessOrZero() float64 {
	if i.excess == nil {
		return 0
	}
	return *i.excess
}

func (in *incident) appendFlowEdits(edits []tree.Edit) []tree.Edit {
	before := in.published.flows
	in.published.flows = map[string]publishedFlow{}
	for _, f := range in.worstFlows() {
		hurt := in.flows[f]
		old, wasListed := before[f.subject]
		delete(before, f.subject)
		current := publishedFlow{id: old.id, excess: rounded(hurt.excessOrZero()), lost: hurt.lost}
		if !wasListed {
			current.id = incidentFlowList.Identify(append([]string{in.ID}, f.id.Keys...)...)
		}
		in.published.flows[f.subject] = current
		if current == old {
			continue
		}
		row := &gen.Incident_Flow{Exporter: f.row.Exporter, Source: f.row.Source, Destination: f.row.Destination}
		if hurt.excess != nil {
			row.ExcessDelay = new(current.excess)
		}
		if in.Cause == causeLoss {
			row.Lost = new(current.lost)
		}
		edits = append(edits, tree.Edit{Identity: current.id, Value: row})
	}
	for _, gone := range before {
		edits = append(edits, tree.Edit{Identity: gone.id})
	}
	return edits
}

// appendDeletion appends the edits that remove a published incident from the tree.
func (in *incident) appendDeletion(edits []tree.Edit) []tree.Edit {
	for _, listed := range in.published.flows {
		edits = append(edits, tree.Edit{Identity: listed.id})
	}
	return append(edits, tree.Edit{Identity: in.published.id})
}

// status holds the values of /diagnosis/state.
type status struct {
	ready, learning, open               int
	refusedSamples, suppressedIncidents uint64
}

// publishStatus adds /diagnosis to the outcome if it has changed.
func (d *Detector) publishStatus(outcome *wiring.Outcome) {
	d.status.ready = 0
	d.status.learning = 0
	for _, e := range d.edges {
		switch {
		case d.now.Sub(e.seen) >= d.settings.IdleTimeout: // its row has expired
		case e.delay.Ready():
			d.status.ready++
		default:
			d.status.learning++
		}
	}
	s := d.status
	if s == d.publishedStatus {
		return
	}
	d.publishedStatus = s
	if d.statusCreated == nil {
		d.statusCreated = timestamp(d.now.Add(-d.settings.Window))
	}
	outcome.Edits = append(outcome.Edits, tree.Edit{Identity: diagnosisRow, Value: &gen.Diagnosis{
		Created:             d.statusCreated,
		ReadyBaselines:      new(uint64(s.ready)),
		LearningBaselines:   new(uint64(s.learning)),
		OpenIncidents:       new(uint64(s.open)),
		RefusedSamples:      &s.refusedSamples,
		SuppressedIncidents: &s.suppressedIncidents,
	}})
}
