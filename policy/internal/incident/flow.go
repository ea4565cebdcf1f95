package incident

import (
	"cmp"
	"iter"
	"slices"
	"time"

	"github.com/ioam-gateway/ioam-gateway/gen"
	"github.com/ioam-gateway/ioam-gateway/internal/evidence"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
	"github.com/ioam-gateway/ioam-gateway/policy/internal/baseline"
)

// A flow is what the detector knows of a row of /flows.
type flow struct {
	subject string
	// id and row are nil after a restart, until the flow's first samples.
	id  *schema.Identity
	row *gen.Flow
	// delay follows the flow's whole delay.
	delay baseline.Baseline
	// traced is nil for a flow of delay records, of which there are most.
	traced *tracedFlow
	// incidents are the open ones that affect the flow.
	incidents []*incident
	seen      int64 // in Unix nanoseconds
	saved     saveState
}

// A tracedFlow is the part of a flow that comes from traces.
type tracedFlow struct {
	// paths are the flow's recent paths, as in the row. latest are those of its latest window, and
	// previous were the recent ones before that window.
	paths, latest, previous []*path
	// unexplained follows the part of the delay that no link accounts for. It is nil if there is none.
	unexplained *baseline.Baseline
	// lost is how many packets the flow lost in its latest window.
	lost uint64
	// movedAt is when the flow last took a path that was not among its recent ones.
	movedAt time.Time
	// pathChanges is the row's counter, and switchedAt is when that last grew. Unlike movedAt, it says that
	// a transport flow has changed its path, which ECMP does not cause.
	pathChanges uint64
	switchedAt  time.Time
}

func compareFlows(a, b *flow) int { return cmp.Compare(a.subject, b.subject) }

func (d *Detector) measureFlows(flows []evidence.Flow) {
	d.window.flows = make([]*flow, 0, len(flows))
	for i := range flows {
		sampled := &flows[i]
		f := d.flows[sampled.ID.Subject]
		if f == nil {
			if len(d.flows) >= d.settings.MaxBaselines {
				d.status.refusedSamples++
				continue
			}
			f = &flow{subject: sampled.ID.Subject}
			d.flows[f.subject] = f
		}
		f.id = sampled.ID
		f.row = sampled.Row
		f.seen = d.now.UnixNano()
		if len(sampled.Paths) > 0 {
			d.measureTraces(f, sampled)
		}
		if delay := f.row.Delay; delay != nil && delay.Mean != nil && d.isThisWindow(delay.WindowEnd) {
			s := sampleOfSummary(delay.P50, *delay.Mean, delay.GetCount())
			d.addSample(f, &f.delay, &s, &d.kinds.flow)
		}
		d.window.flows = append(d.window.flows, f)
	}
}

func (d *Detector) isThisWindow(windowEnd *uint64) bool {
	return windowEnd != nil && int64(*windowEnd) == d.now.UnixNano()
}

// sampleOfSummary returns the sample of a published summary. It prefers the median, which one slow
// packet cannot move, and which stands for half the packets.
func sampleOfSummary(median *uint64, mean, count uint64) baseline.Sample {
	if median != nil {
		return baseline.OfValue(float64(*median), (count+1)/2)
	}
	return baseline.OfValue(float64(mean), count)
}

func (d *Detector) measureTraces(f *flow, sampled *evidence.Flow) {
	if f.traced == nil {
		f.traced = new(tracedFlow)
	}
	t := f.traced
	namespace := f.row.GetPathNamespace()
	t.lost = sampled.Lost
	if f.row.GetPathChanges() > t.pathChanges {
		t.switchedAt = d.now
	}
	t.pathChanges = f.row.GetPathChanges()
	t.previous = t.paths
	t.paths = d.pathsOf(t.paths, namespace, f.row.Paths)
	t.latest = d.pathsOf(t.latest, namespace, sampled.Paths)

	// On other paths, another part of the delay may be unmeasured.
	if t.previous != nil && !slices.Equal(t.paths, t.previous) {
		t.unexplained = nil
		t.movedAt = d.now
	}
	if f.row.UnexplainedDelay == nil || f.row.Delay == nil || !d.isThisWindow(f.row.Delay.WindowEnd) {
		return
	}
	if t.unexplained == nil {
		t.unexplained = new(baseline.Baseline)
	}
	s := baseline.OfValue(float64(*f.row.UnexplainedDelay), f.row.Delay.GetCount())
	d.addSample(f, t.unexplained, &s, &d.kinds.flow)
}

// pathsOf returns the parsed node-lists. If known already has them, it returns known.
func (d *Detector) pathsOf(known []*path, namespace uint16, nodeLists []string) []*path {
	isSame := func(p *path, nodes string) bool { return p.key == pathKey{namespace, nodes} }
	if slices.EqualFunc(known, nodeLists, isSame) {
		for _, p := range known {
			p.seen = d.now
		}
		return known
	}
	paths := make([]*path, len(nodeLists))
	for i, nodes := range nodeLists {
		paths[i] = d.pathOf(namespace, nodes)
	}
	return paths
}

// upstreamOf returns the row of the same traffic at the exporter before f's, or nil.
func (d *Detector) upstreamOf(f *flow) *flow {
	upstream := f.row.Segment.GetUpstreamExporter()
	if upstream == "" {
		return nil
	}
	before := d.flows[schema.JoinKeys([]string{upstream, f.row.GetSource(), f.row.GetDestination()})]
	if before == nil || before.row == nil {
		return nil
	}
	return before
}

// lastSegment returns the segment that ends at f's exporter, if it has one.
func (f *flow) lastSegment() (edgeKey, bool) {
	upstream := f.row.Segment.GetUpstreamExporter()
	return segmentKey(upstream, f.row.GetExporter()), upstream != ""
}

// isAtFirstExporter reports whether f is a flow of delay records that no earlier exporter reports.
func (f *flow) isAtFirstExporter() bool {
	_, hasUpstream := f.lastSegment()
	return f.traced == nil && !hasUpstream
}

// maxSegments bounds a walk up a flow's exporters, whose order could be caught in a change.
const maxSegments = 64

// edgesOf yields the links and segments whose delays are part of f's. One can come more than once.
func (d *Detector) edgesOf(f *flow) iter.Seq[edgeKey] {
	return func(yield func(edgeKey) bool) {
		if f.traced != nil {
			for _, p := range f.traced.paths {
				for _, link := range p.links {
					if !yield(link) {
						return
					}
				}
			}
			return
		}
		at := f
		for range maxSegments {
			segment, ok := at.lastSegment()
			if !ok || !yield(segment) {
				return
			}
			at = d.upstreamOf(at)
			if at == nil {
				return
			}
		}
	}
}

// incidentsUpTo returns the incidents of f, which may be nil, and of the same traffic at earlier exporters.
func (d *Detector) incidentsUpTo(f *flow) []*incident {
	var incidents []*incident
	for step := 0; f != nil && step < maxSegments; step++ {
		incidents = append(incidents, f.incidents...)
		f = d.upstreamOf(f)
	}
	slices.SortFunc(incidents, compareIncidents)
	return slices.Compact(incidents)
}
