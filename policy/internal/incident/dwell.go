package incident

import (
	"cmp"
	"slices"
	"time"

	"github.com/ioam-gateway/ioam-gateway/gen"
	"github.com/ioam-gateway/ioam-gateway/internal/quantity"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
	"github.com/ioam-gateway/ioam-gateway/policy/internal/baseline"
	"github.com/ioam-gateway/ioam-gateway/policy/internal/prose"
)

// A MAX aggregate of time says which node held a packet longest, and for how long. The node that
// always does so is not at fault. So each flow's aggregate has a baseline, and the node to blame is
// the one that holds the aggregates that have risen.

// An aggregate is a flow's MAX of a parameter whose unit is one of time.
type aggregate struct {
	id    *schema.Identity // nil after a restart, until the first sample
	delay baseline.Baseline
	// holder is the node that has held the greatest value in most windows of the present rise or,
	// without a rise, in the latest window. usualHolder has done so in most healthy windows.
	holder, usualHolder majority
	subject             string
	seen                int64 // in Unix nanoseconds
	saved               saveState
}

// A majority is the node that has had most votes, by the Boyer-Moore algorithm.
type majority struct {
	node nodeKey
	lead int
}

// vote adds a vote. maxLead bounds how many votes it takes to replace the node.
func (m *majority) vote(node nodeKey, maxLead int) {
	switch {
	case m.lead == 0:
		*m = majority{node: node, lead: 1}
	case node == m.node:
		m.lead = min(m.lead+1, maxLead)
	default:
		m.lead--
	}
}

// dwellEvidence sums up the aggregates that one node held in one window.
type dwellEvidence struct {
	at time.Time
	// held counts the aggregates, and risen those of them that are evidence of a rise.
	held, risen int
	// suspicion is the sum of the risen aggregates' evidence, and anyConfirmed says that one has enough alone.
	suspicion    float64
	anyConfirmed bool
	// usual is the greatest baseline among the healthy aggregates that the node usually holds.
	usual float64
	// greatest is the rise with the most evidence, and greatestSuspicion is that evidence.
	greatest          nodeRise
	greatestSuspicion float64
}

// confirmed reports whether the node has got slower.
func (w *dwellEvidence) confirmed() bool {
	// A flow that is rerouted through a node that has always been slow rises too.
	if w.usual >= 0.7*(w.greatest.usual+w.greatest.rise) {
		return false
	}
	// Flows with few packets take long to confirm a rise alone, so many of them may do so together.
	const together = 3
	return w.anyConfirmed || 2*w.risen >= w.held && w.suspicion >= together && w.greatestSuspicion >= 0.4
}

func (d *Detector) measureAggregate(id *schema.Identity, row *gen.Flow_Aggregate) {
	if row.Aggregator != gen.IoamGateway_Aggregator_MAX || row.NodeId == nil || !d.isThisWindow(row.WindowEnd) {
		return
	}
	unit := quantity.UnitNamed(row.GetUnit())
	if unit.Dimension != quantity.Time {
		return
	}
	a := d.aggregates[id.Subject]
	if a == nil {
		if len(d.aggregates) >= d.settings.MaxBaselines {
			d.status.refusedSamples++
			return
		}
		a = &aggregate{subject: id.Subject}
		d.aggregates[id.Subject] = a
	}
	a.id = id
	a.seen = d.now.UnixNano()
	s := sampleOfSummary(row.P50, row.GetMean(), row.GetCount())
	s.Floor *= unit.Scale
	wasHealthy := a.delay.Suspicion() == 0
	d.addSample(a, &a.delay, &s, &d.kinds.aggregate)
	a.voteFor(nodeKey{Namespace: row.GetNamespace(), ID: *row.NodeId}, wasHealthy)
	d.window.aggregates = append(d.window.aggregates, a)
}

func (a *aggregate) voteFor(holder nodeKey, wasHealthy bool) {
	const (
		maxLead      = 3 // so that a second fault can take over
		maxUsualLead = 120
	)
	switch {
	case wasHealthy:
		a.holder = majority{node: holder, lead: 1}
		a.usualHolder.vote(holder, maxUsualLead)
	case a.delay.Risen():
		a.holder.vote(holder, maxLead)
	}
}

// risenAggregates returns the window's aggregates that have risen, by subject. It leaves out those on a detour.
func (d *Detector) risenAggregates() []*aggregate {
	var risen []*aggregate
	for _, a := range d.window.aggregates {
		if d.risenNow(&a.delay) && !d.isRerouted(a) {
			risen = append(risen, a)
		}
	}
	slices.SortFunc(risen, func(a, b *aggregate) int { return cmp.Compare(a.subject, b.subject) })
	return risen
}

// gatherDwellEvidence sums up the window's aggregates by their holders, and returns the nodes that
// hold any that have risen.
func (d *Detector) gatherDwellEvidence() []*node {
	var suspects []*node
	for _, a := range d.risenAggregates() {
		n := d.nodeWithinCap(a.holder.node)
		if n == nil {
			continue
		}
		if !n.dwell.at.Equal(d.now) {
			n.dwell = dwellEvidence{at: d.now}
			suspects = append(suspects, n)
		}
		n.dwell.addRisen(a)
	}
	if len(suspects) == 0 {
		return nil
	}
	for _, a := range d.window.aggregates {
		n := d.nodes[a.holder.node]
		if n != nil && n.dwell.at.Equal(d.now) && a.delay.Ready() && !a.delay.Risen() {
			n.dwell.held++
			if a.delay.Suspicion() == 0 && a.usualHolder.node == n.key {
				n.dwell.usual = max(n.dwell.usual, a.delay.Usual().Mean())
			}
		}
	}
	return suspects
}

func (w *dwellEvidence) addRisen(a *aggregate) {
	suspicion := a.delay.Suspicion()
	w.held++
	w.risen++
	w.suspicion += suspicion
	w.anyConfirmed = w.anyConfirmed || a.delay.Confirmed()
	if suspicion > w.greatestSuspicion || suspicion == w.greatestSuspicion && a.delay.Rise() > w.greatest.rise {
		w.greatestSuspicion = suspicion
		w.greatest = nodeRise{
			what:  "greatest " + prose.Parameter(a.id.Key("parameter")),
			usual: a.delay.Usual().Mean(),
			rise:  a.delay.Rise(),
			onset: a.delay.Onset(),
		}
	}
}

// flowOf returns the flow of an aggregate that has had a sample. It returns nil unless the flow has had one too.
func (d *Detector) flowOf(a *aggregate) *flow {
	if f := d.flows[a.id.ParentID().Subject]; f != nil && f.row != nil {
		return f
	}
	return nil
}

// isRerouted reports whether an aggregate's flow is on a detour, which has other nodes than usual.
func (d *Detector) isRerouted(a *aggregate) bool {
	f := d.flowOf(a)
	return f != nil && findCause(f.incidents, causePathChange) != nil
}
