package incident

import (
	"cmp"
	"fmt"
	"maps"
	"slices"

	"github.com/ioam-gateway/ioam-gateway/gen"
	"github.com/ioam-gateway/ioam-gateway/policy/internal/baseline"
	"github.com/ioam-gateway/ioam-gateway/policy/internal/prose"
)

// This file explains the flows that have risen where no link or segment is measured.

// unlocatedDelay returns the baseline of the part of f's delay that no edge's baseline covers, or nil.
func (d *Detector) unlocatedDelay(f *flow) *baseline.Baseline {
	if f.traced != nil {
		return f.traced.unexplained
	}
	if key, ok := f.lastSegment(); ok {
		if e := d.edges[key]; e != nil && d.isFresh(e) {
			return nil
		}
	}
	return &f.delay
}

// hasOtherCause reports whether a flow's rise is, or may yet be, explained by something else.
func (d *Detector) hasOtherCause(f *flow, rise *baseline.Baseline) bool {
	// Links cannot raise the part of a traced flow's delay that is outside them, but clocks and nodes can.
	others := slices.DeleteFunc(d.incidentsUpTo(f), func(in *incident) bool {
		return in.Cause == causeDelay || f.traced != nil && in.Cause != causeNodeDelay
	})
	if couldAdd(others, rise.Rise()) {
		return true
	}
	for key := range d.edgesOf(f) {
		if e := d.edges[key]; e != nil && (e.from.clock.run > 0 || e.to.clock.run > 0) {
			return true
		}
	}
	if f.traced != nil {
		return false
	}
	if n := d.nodes[nodeKey{Exporter: f.row.GetExporter()}]; n != nil && n.clock.run > 0 {
		return true
	}
	if slices.ContainsFunc(d.segmentsBeforeFirstExporter(f), func(e *edge) bool {
		return e.delay.Suspicion() > 0 && e.delay.Suspicion() < 1 && e.delay.Rise() > rise.Rise()/10
	}) {
		return true
	}
	// The exporter before must have reported since the rise began, and not have risen itself.
	upstream := d.upstreamOf(f)
	return upstream != nil && (upstream.delay.Suspicion() > 0 || !upstream.delay.Last().After(rise.Onset()))
}

func (d *Detector) diagnoseUnlocatedDelays() {
	var risen []*flow
	for _, f := range d.window.flows {
		if b := d.unlocatedDelay(f); b != nil && d.risenNow(b) && !d.hasOtherCause(f, b) {
			risen = append(risen, f)
		}
	}
	slices.SortFunc(risen, compareFlows)

	open := d.openWithCause(causeDelay)
	risenIn := map[*incident][]*flow{}
	var unassigned []*flow
	for _, f := range risen {
		in := findCause(f.incidents, causeDelay)
		if in == nil && d.unlocatedDelay(f).Suspicion() >= togetherSuspicion {
			in = d.matchingIncident(open, f)
		}
		switch b := d.unlocatedDelay(f); {
		case in == nil:
			unassigned = append(unassigned, f)
		case isPartOf(in, b.Excess()) || b.Confirmed() && b.IsSteady():
			risenIn[in] = append(risenIn[in], f)
		}
	}
	for _, in := range open {
		if flows := risenIn[in]; len(flows) > 0 {
			d.reportUnlocated(in, flows)
		}
	}
	d.openUnlocated(unassigned)
	d.noteUnlocatedSamples(open)
}

// matchingIncident returns the open incident that a newly risen flow belongs to, or nil.
func (d *Detector) matchingIncident(open []*incident, f *flow) *incident {
	b := d.unlocatedDelay(f)
	for _, in := range open {
		together := d.beganWith(in, b)
		alike := similar(b.Rise(), in.Value-in.Baseline)
		sameExporter := slices.Contains(in.Exporters, f.row.GetExporter())
		if together && alike || sameExporter && (together || alike) {
			return in
		}
	}
	return nil
}

// maxNewUnlocated caps the incidents of this cause that open in one window, which bounds the work.
const maxNewUnlocated = 8

// openUnlocated opens an incident for each confirmed flow, with all the flows that rose like it.
func (d *Detector) openUnlocated(flows []*flow) {
	for range maxNewUnlocated {
		i := slices.IndexFunc(flows, func(f *flow) bool { return d.unlocatedDelay(f).Confirmed() })
		if i < 0 {
			return
		}
		lead := flows[i]
		leadRise := d.unlocatedDelay(lead).Rise()
		var group, rest []*flow
		for _, f := range flows {
			b := d.unlocatedDelay(f)
			isLike := f.row.GetExporter() == lead.row.GetExporter() || similar(b.Rise(), leadRise)
			if f == lead || isLike && b.Suspicion() >= togetherSuspicion {
				group = append(group, f)
			} else {
				rest = append(rest, f)
			}
		}
		d.reportUnlocated(nil, group)
		flows = rest
	}
}

// maxExporters caps the exporters that an incident remembers.
const maxExporters = 64

// reportUnlocated adds risen flows to an incident, or to a new one if in is nil.
func (d *Detector) reportUnlocated(in *incident, risen []*flow) {
	worst := slices.MaxFunc(risen, func(a, b *flow) int {
		return cmp.Compare(d.unlocatedDelay(a).Rise(), d.unlocatedDelay(b).Rise())
	})
	b := d.unlocatedDelay(worst)
	all := slices.Clone(risen)
	if in != nil {
		all = slices.AppendSeq(all, maps.Keys(in.flows))
	}
	resource, place := d.narrowestRow(all)
	where := "the exports do not say where"
	if gap := d.gapText(worst.paths()); gap != "" {
		where = "it arises " + gap
	}
	found := finding{
		cause: causeDelay, resource: resource,
		onset: b.Onset(), baseline: b.Usual().Mean(), value: b.Usual().Mean() + b.Rise(),
		place: place, doubt: where,
		text: fmt.Sprintf("the delay of %s is %s more than usual", place, formatDelay(b.Rise())),
	}
	if in == nil {
		in = d.report(found)
	} else {
		d.update(in, found)
	}
	if in == nil {
		return
	}
	for _, f := range risen {
		in.addFlow(f).update(f, causeDelay, d.now)
		exporter := f.row.GetExporter()
		if len(in.Exporters) < maxExporters && !slices.Contains(in.Exporters, exporter) {
			in.Exporters = append(in.Exporters, exporter)
			in.mustSave = true
		}
	}
}

// noteUnlocatedSamples notes which incidents of this cause had samples in the window. A flow that is
// still risen keeps its incident open, even if it has since got another cause.
func (d *Detector) noteUnlocatedSamples(open []*incident) {
	if len(open) == 0 {
		return
	}
	exporters := map[string]bool{}
	for _, f := range d.window.flows {
		exporters[f.row.GetExporter()] = true
		in := findCause(f.incidents, causeDelay)
		if in == nil {
			continue
		}
		in.lastSample = d.now
		if b := d.unlocatedDelay(f); b != nil && d.risenNow(b) && isPartOf(in, b.Excess()) {
			in.lastEvidence = d.now
		}
	}
	for _, in := range open {
		// After a restart an incident has no flows until they rise again.
		if len(in.flows) == 0 && slices.ContainsFunc(in.Exporters, func(name string) bool { return exporters[name] }) {
			in.lastSample = d.now
		}
	}
}

func (f *flow) paths() []*path {
	if f.traced == nil {
		return nil
	}
	return f.traced.paths
}

// narrowestRow returns the path of the narrowest row that flows share, and that row in words.
func (d *Detector) narrowestRow(flows []*flow) (resource, place string) {
	first := flows[0]
	shared := func(key func(*gen.Flow) string) bool {
		return !slices.ContainsFunc(flows, func(f *flow) bool { return key(f.row) != key(first.row) })
	}
	exporter := shared((*gen.Flow).GetExporter)
	source := shared((*gen.Flow).GetSource)
	destination := shared((*gen.Flow).GetDestination)
	onePath := len(first.paths()) == 1 &&
		!slices.ContainsFunc(flows, func(f *flow) bool { return !slices.Equal(f.paths(), first.paths()) })
	from, to := prose.Prefix(first.row.GetSource()), prose.Prefix(first.row.GetDestination())
	switch {
	case exporter && source && destination:
		return first.id.Path(), prose.Flow(first.id)
	case onePath:
		p := first.paths()[0]
		return p.resource(), "the flows on path " + d.hopsText(p.hops)
	case exporter:
		name := first.row.GetExporter()
		return nodeKey{Exporter: name}.resource(), "the flows at " + name
	case destination:
		return "/flows/flow[destination=" + first.row.GetDestination() + "]", "the flows to " + to
	case source:
		return "/flows/flow[source=" + first.row.GetSource() + "]", "the flows from " + from
	}
	return "/flows", "flows at several exporters"
}
