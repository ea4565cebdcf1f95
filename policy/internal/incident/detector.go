// Package incident finds what has changed in a network, where, and whom it hurts.
//
// A [Detector] keeps a baseline for each link, segment, node and flow. Each window goes through
// two steps. Measure updates the baselines. Diagnose then explains the rises by the fewest causes,
// and opens and closes an incident for each cause. docs/incidents.md describes the method.
package incident

import (
	"time"

	"github.com/ioam-gateway/ioam-gateway/gen"
	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/internal/evidence"
	"github.com/ioam-gateway/ioam-gateway/internal/tree"
	"github.com/ioam-gateway/ioam-gateway/internal/wiring"
	"github.com/ioam-gateway/ioam-gateway/policy/internal/baseline"
)

// Settings are a detector's configuration.
type Settings struct {
	config.Incidents
	Window time.Duration
	// IdleTimeout is how long an incident outlasts its data.
	IdleTimeout time.Duration
	// MaxBaselines caps the links and segments, the flows, and the aggregates, each on their own.
	MaxBaselines int
	NodeNames    config.NodeNames
}

// A Detector is not safe for concurrent use.
type Detector struct {
	settings Settings
	kinds    baselineKinds

	// now is the end of the latest window.
	now time.Time
	// restoredAt is when this run began.
	restoredAt time.Time
	// lastSweep is when idle state was last removed.
	lastSweep time.Time

	edges      map[edgeKey]*edge
	nodes      map[nodeKey]*node
	paths      map[pathKey]*path
	flows      map[string]*flow      // by subject
	aggregates map[string]*aggregate // by subject
	// displacedClocks has the nodes whose clock has an offset, sorted.
	displacedClocks []*node
	// leavers has the flows that have lately left each link that has lost most of its traffic.
	leavers map[*edge]map[*flow]move
	// lostExports is a decaying sum of evidence.Network.LostExports.
	lostExports float64

	// window has what the latest window had samples of.
	window sampled

	incidents map[string]*incident // by id, the closed ones too
	// openAtEdge and openAtNode index the open incidents by their places.
	openAtEdge map[edgeKey][]*incident
	openAtNode map[nodeKey][]*incident

	saves  saveQueue
	status status

	// publishedSegments has the edges that have a row in /segments.
	publishedSegments map[*edge]bool
	publishedStatus   status
	// statusCreated is nil until /diagnosis is published.
	statusCreated *uint64
}

// sampled lists what had samples in one window. Edges and nodes are sorted, so that the same
// input always gives the same incidents.
type sampled struct {
	edges      []*edge
	nodes      []*node // those with a transit delay
	lossPaths  []*path
	lossLinks  []*edge
	flows      []*flow
	aggregates []*aggregate
	// lossIsUnknown says that lost exports could account for the gaps in sequence numbers.
	lossIsUnknown bool
	// usualWander and tracedDelays are caches, which are nil until they are needed.
	usualWander  *float64
	tracedDelays *[]*incident
	// opened says that an incident has opened in the window.
	opened bool
}

// baselineKinds has the settings of each kind of baseline.
type baselineKinds struct{ link, transit, segment, flow, aggregate baseline.Settings }

// newBaselineKinds asks for more evidence where a sample is noisier. A link's sample has the least
// and the mean of many packets. A segment's has only a mean, and a flow's is also of fewer packets
// and adds up the noise of its whole path.
func newBaselineKinds(c config.Incidents) baselineKinds {
	link := baseline.Settings{
		MinRise:     float64(c.MinRise),
		Samples:     3,
		SlowSamples: 2,
		ClearRatio:  1.5,
		AcceptAfter: c.AcceptAfter,
	}
	k := baselineKinds{link: link, transit: link, segment: link}
	k.link.Outliers = new(baseline.Outliers)
	k.transit.Outliers = new(baseline.Outliers)
	k.segment.MinRise *= 2.5
	k.segment.ClearRatio = 3

	k.aggregate = k.segment
	k.aggregate.MinRiseRatio = 0.2
	k.aggregate.Samples = 4
	k.aggregate.SlowSamples = 3

	k.flow = k.aggregate
	k.flow.MinRise *= 2
	k.flow.MinRiseRatio = 0.05
	return k
}

// New returns a detector that has learned nothing.
func New(settings Settings) *Detector {
	return &Detector{
		settings:   settings,
		kinds:      newBaselineKinds(settings.Incidents),
		edges:      map[edgeKey]*edge{},
		nodes:      map[nodeKey]*node{},
		paths:      map[pathKey]*path{},
		flows:      map[string]*flow{},
		aggregates: map[string]*aggregate{},
		leavers:    map[*edge]map[*flow]move{},
		incidents:  map[string]*incident{},
		openAtEdge: map[edgeKey][]*incident{},
		openAtNode: map[nodeKey][]*incident{},

		publishedSegments: map[*edge]bool{},
	}
}

// SetNodeNames changes the names of nodes in later texts.
func (d *Detector) SetNodeNames(names config.NodeNames) { d.settings.NodeNames = names }

// Measure adds a window to the baselines. edits are the window's rows, which are not yet
// committed. Measure sets the baseline leaves of the links among them, and appends the rows of
// /segments.
func (d *Detector) Measure(w *evidence.Window, edits []tree.Edit) []tree.Edit {
	d.now = w.End.Round(0).UTC()
	d.window = sampled{}

	d.sampleEdges(w)
	d.fitClocks()
	d.updateEdges()
	d.measureTransitDelays(w.Nodes)
	d.measureLoss(&w.Network)
	d.measureFlows(w.Flows)
	for _, edit := range edits {
		switch row := edit.Value.(type) {
		case *gen.Link:
			d.noteUnawareHops(row)
			d.setLinkLeaves(row)
		case *gen.Flow_Aggregate:
			d.measureAggregate(edit.Identity, row)
		}
	}
	edits = d.appendSegmentRows(edits, w.Segments)
	d.sweep()
	return edits
}

// Diagnose opens, updates and closes incidents by the window that Measure has just taken.
func (d *Detector) Diagnose() wiring.Outcome {
	if d.settings.Enabled {
		// A cause that explains more comes first, so that what it explains is not blamed again.
		d.diagnoseClocks()
		d.diagnosePathChanges()
		d.diagnoseLoss()
		d.diagnoseDelays()
		d.assignFlows()
		d.diagnoseUnlocatedDelays()
	}
	var outcome wiring.Outcome
	d.advanceIncidents(&outcome)
	d.publishStatus(&outcome)
	outcome.Stored = append(outcome.Stored, d.saves.take(maxSavesPerWindow)...)
	return outcome
}

// Idle reports whether windows with no samples would open or close nothing.
func (d *Detector) Idle() bool { return d.status.open == 0 }

// sampledNow reports whether a baseline had a sample in the latest window.
func (d *Detector) sampledNow(b *baseline.Baseline) bool { return b.Last().Equal(d.now) }

// risenNow reports whether the latest window is evidence that a delay has risen.
func (d *Detector) risenNow(b *baseline.Baseline) bool { return d.sampledNow(b) && b.Risen() }

// addSample adds a sample to a baseline, and queues the baseline's owner to be stored when that is
// due. It skips a window that the baseline had before a restart, which a hub reads again.
func (d *Detector) addSample(owner storable, b *baseline.Baseline, s *baseline.Sample, kind *baseline.Settings) {
	state := owner.saveState()
	clockWasSetBack := b.Last().After(d.restoredAt)
	if state.restored && !d.now.After(b.Last()) && !clockWasSetBack {
		return
	}
	state.restored = false
	renewed := b.Add(d.now, s, kind)
	if renewed || b.Ready() && d.now.UnixNano()-state.savedAt >= int64(saveInterval) {
		d.saves.add(owner, d.now)
	}
}
