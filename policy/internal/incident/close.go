package incident

import (
	"fmt"
	"slices"
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/state"
	"github.com/ioam-gateway/ioam-gateway/internal/wiring"
	"github.com/ioam-gateway/ioam-gateway/policy/internal/baseline"
	"github.com/ioam-gateway/ioam-gateway/policy/internal/prose"
)

// advanceIncidents closes the incidents that are over, and publishes, stores and announces what has changed.
func (d *Detector) advanceIncidents(outcome *wiring.Outcome) {
	for _, in := range d.sortedIncidents() {
		if in.Open {
			d.noteSample(in)
			d.detachRecoveredReverse(in)
			d.countFlows(in)
			d.closeIfOver(in)
		}
		if in.isNew {
			outcome.Transitions = append(outcome.Transitions, in.opening())
		}
		if in.isNewlyClosed {
			outcome.Transitions = append(outcome.Transitions, in.closing())
		}
		in.isNew = false
		in.isNewlyClosed = false
		outcome.Edits = in.appendEdits(outcome.Edits)
		if in.mustSave {
			outcome.Stored = append(outcome.Stored, d.saveIncident(in)...)
		}
	}
	d.expireIncidents(outcome)
}

// noteSample updates when an incident's place was last measured. causePathChange and causeDelay do
// that as they are diagnosed.
func (d *Detector) noteSample(in *incident) {
	var last time.Time
	switch in.Cause {
	case causeLinkDelay, causeSegmentDelay:
		if e := d.edges[in.Edges[0]]; e != nil {
			last = e.sampledAt
		}
	case causeLoss:
		if e := d.edges[in.Edges[0]]; e != nil && (!d.window.lossIsUnknown || !e.loss.isUnusual()) {
			last = e.loss.at
		}
	case causeNodeDelay, causeClock:
		if n := d.nodes[*in.Node]; n != nil {
			last = d.lastSampleOf(n, in)
		}
	}
	if last.After(in.lastSample) {
		in.lastSample = last
	}
}

// lastSampleOf returns when a node was last measured: by itself, by its edges, or by the aggregates
// of the incident's flows, which the node may no longer hold once it is healthy.
func (d *Detector) lastSampleOf(n *node, in *incident) time.Time {
	hasAggregates := anyKey(in.flows, func(f *flow) bool { return f.seen == d.now.UnixNano() })
	if len(in.flows) == 0 { // as after a restart
		hasAggregates = len(d.window.aggregates) > 0
	}
	if n.seen.Equal(d.now) || hasAggregates && len(n.edges()) == 0 {
		return d.now
	}
	var last time.Time
	for _, e := range n.edges() {
		if e.sampledAt.After(last) {
			last = e.sampledAt
		}
	}
	return last
}

// detachRecoveredReverse takes the opposite direction out of an incident when that alone has recovered.
func (d *Detector) detachRecoveredReverse(in *incident) {
	if in.Cause != causePathChange && len(in.Edges) > 1 && in.lastEvidence.Sub(in.reverseEvidence) >= d.settings.Hold {
		d.detachEdge(in, in.Edges[1])
	}
}

// countFlows updates AffectedFlows. Rows of the same traffic at several exporters count once.
func (d *Detector) countFlows(in *incident) {
	if len(in.flows) == 0 && !in.isNew {
		return // as after a restart, until its flows have samples
	}
	type endpoints struct{ source, destination string }
	distinct := map[endpoints]bool{}
	for f := range in.flows {
		distinct[endpoints{f.row.GetSource(), f.row.GetDestination()}] = true
	}
	in.AffectedFlows = len(distinct)
}

func (d *Detector) closeIfOver(in *incident) {
	lasted := prose.Duration(in.lastEvidence.Sub(in.Onset) + d.settings.Window)
	// Only samples show health. Half a window allows for an exporter's timer that is not quite ours.
	healthy := in.lastSample.Sub(in.lastEvidence)
	switch {
	case !d.settings.Enabled:
		d.close(in, fmt.Sprintf("%s: the incident ends because incidents were turned off", in.Place))
	case healthy > 0 && healthy >= d.settings.Hold-d.settings.Window/2:
		d.close(in, in.recoveredText(lasted))
	case d.now.Sub(in.lastSample) >= d.settings.IdleTimeout:
		d.close(in, fmt.Sprintf("%s: the incident ends after %s because its data stopped, "+
			"so whether it recovered is not known", in.Place, lasted))
	case in.lastEvidence.Equal(d.now) && d.now.Sub(in.Onset) >= d.settings.AcceptAfter:
		d.accept(in)
		d.close(in, fmt.Sprintf("%s; that has lasted %s, and is now the baseline", in.findingText(), lasted))
	}
}

// accept makes the level of an incident the usual one.
func (d *Detector) accept(in *incident) {
	for f := range in.flows {
		d.acceptFlow(f)
	}
	for _, a := range d.window.aggregates {
		if in.flows[d.flowOf(a)] != nil {
			d.acceptBaseline(a, &a.delay)
		}
	}
	for _, key := range in.Edges {
		if e := d.edges[key]; e != nil {
			d.acceptEdge(e, in.Cause)
		}
	}
	if in.Node == nil || d.nodes[*in.Node] == nil {
		return
	}
	n := d.nodes[*in.Node]
	if in.Cause == causeClock {
		d.acceptClock(n)
		return
	}
	for _, e := range n.out {
		d.acceptEdge(e, in.Cause)
	}
	d.acceptBaseline(n, &n.transit)
}

func (d *Detector) acceptEdge(e *edge, c cause) {
	switch c {
	case causeLoss:
		d.relearnLoss(e)
	case causePathChange:
		e.traffic = traffic{}
	default:
		d.acceptBaseline(e, &e.delay)
		d.acceptBaseline(e.from, &e.from.transit) // which includes the edge's queue
	}
	d.saves.add(e, d.now)
}

func (d *Detector) acceptFlow(f *flow) {
	d.acceptBaseline(f, &f.delay)
	if f.traced != nil && f.traced.unexplained != nil {
		d.acceptBaseline(f, f.traced.unexplained)
	}
}

func (d *Detector) acceptBaseline(owner storable, b *baseline.Baseline) {
	if b.Ready() && b.Suspicion() > 0 {
		b.Accept()
		d.saves.add(owner, d.now)
	}
}

// expireIncidents removes the closed incidents that are old, and the oldest if there are too many.
func (d *Detector) expireIncidents(outcome *wiring.Outcome) {
	closed := slices.DeleteFunc(d.sortedIncidents(), func(in *incident) bool { return in.Open })
	slices.SortStableFunc(closed, func(a, b *incident) int { return a.ChangedAt.Compare(b.ChangedAt) })
	for _, in := range closed {
		if len(d.incidents) <= maxIncidents && d.now.Sub(in.ChangedAt) < closedRetention {
			return
		}
		delete(d.incidents, in.ID)
		outcome.Edits = in.appendDeletion(outcome.Edits)
		outcome.Stored = append(outcome.Stored, state.Change{Bucket: incidentBucket, Key: in.ID})
	}
}
