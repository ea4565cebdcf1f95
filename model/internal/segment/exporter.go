package segment

import (
	"math"
	"slices"
)

// maxPackets caps a count of packets, so that it fits a uint64.
const maxPackets = 1 << 62

// A Segment is the stretch that ends at one exporter of a flow.
type Segment struct {
	// Upstream is the name of the previous exporter. It is empty for the first of several.
	Upstream   string
	AddedDelay int64
	// Packets is how many packets AddedDelay was last computed from.
	Packets uint64
	// Parallel is true if Upstream is one of several exporters that the packets came from.
	Parallel bool
	// Computed is true if the latest Flow.Update computed AddedDelay.
	Computed bool
}

// An Exporter is one of the exporters of a Flow.
type Exporter struct {
	name        string
	hopLimit    uint8
	hasHopLimit bool
	placed      bool // whether it has been given its place in the flow's order
	history

	// comparedUntil is the end of the latest period that has been dealt with.
	comparedUntil int64
	result        result
}

// A result is an exporter's latest added delay. The zero result is none.
type result struct {
	valid, computed bool
	source
	addedDelay, packets float64
	bounds              interval // of the latest period
}

// A source is where a stretch starts. The zero source is the encapsulating node.
type source struct {
	upstream *Exporter
	parallel bool
}

// Observe records the exporter's latest report. It may be called again with the same report.
func (e *Exporter) Observe(r Report) {
	if !e.isEmpty() && r.WindowEnd != e.windowEnd && r.Arrival <= e.newest().end { // the clock was set back
		e.Reset()
	}
	e.add(r)
}

// Reset forgets the exporter's reports, which leaves it out of the flow until its next.
func (e *Exporter) Reset() {
	e.history = history{}
	e.placed = false
	e.forgetComparisons()
}

func (e *Exporter) forgetComparisons() {
	e.comparedUntil = 0
	e.result = result{}
}

// SetHopLimit records the hop limit of the flow's latest packets at the exporter.
func (e *Exporter) SetHopLimit(hopLimit uint8) {
	e.hopLimit = hopLimit
	e.hasHopLimit = true
}

// Segment returns the exporter's segment as of the latest Flow.Update, if it has one.
func (e *Exporter) Segment() (Segment, bool) {
	r := &e.result
	s := Segment{
		AddedDelay: int64(math.Round(r.addedDelay)),
		Packets:    uint64(math.Round(min(r.packets, maxPackets))),
		Parallel:   r.parallel,
		Computed:   r.computed,
	}
	if r.upstream != nil {
		s.Upstream = r.upstream.name
	}
	return s, r.valid
}

// setResult sets the added delay from one period's difference.
func (e *Exporter) setResult(from source, d difference, packets float64) {
	added := d.likeliest
	if e.result.valid && e.result.source == from {
		added = d.clamp(e.result.addedDelay, e.result.bounds)
	}
	e.result = result{valid: true, computed: true, source: from, addedDelay: added, packets: packets, bounds: d.bounds}
}

// setFromNewest sets the added delay to the mean of the newest report less upstreamMean, unless
// that report has already been compared with this source.
func (e *Exporter) setFromNewest(from source, upstreamMean float64) {
	newest := e.newest()
	if e.result.valid && e.result.source == from && newest.end <= e.comparedUntil {
		return
	}
	added := newest.mean - upstreamMean
	e.setResult(from, difference{likeliest: added, bounds: interval{added, added}}, newest.packets)
	e.comparedUntil = newest.end
}

// updateAfter updates the added delay after upstreams, which are the exporters one step before e.
func (e *Exporter) updateAfter(upstreams []*Exporter, c clock) {
	if e.result.upstream == nil { // e is no longer first, if it was
		e.result = result{}
	}
	upstreamHasTimer := slices.ContainsFunc(upstreams, func(u *Exporter) bool { return u.timer != 0 })
	if e.timer == 0 || (!upstreamHasTimer && e.result.upstream == nil) {
		e.compareNewest(upstreams, c)
		return
	}
	for _, r := range e.slowest(upstreams, c).reports {
		if r.end <= e.comparedUntil+r.tolerance() {
			continue
		}
		if !e.reaches(r.period) || mustWait(upstreams, r.period, c) {
			return
		}
		e.comparePeriod(upstreams, r.period)
		e.comparedUntil = r.end
	}
}

// compareNewest subtracts the newest reports, whose periods are not known.
func (e *Exporter) compareNewest(upstreams []*Exporter, c clock) {
	allOverdue := !slices.ContainsFunc(upstreams, func(u *Exporter) bool { return !c.isOverdue(u) })
	pool := branchPool{previous: e.result.upstream}
	for _, u := range upstreams {
		if allOverdue || !c.isOverdue(u) {
			pool.add(u, u.newest().estimate())
		}
	}
	e.setFromNewest(pool.source, pool.total.sum/pool.total.packets)
}

// comparePeriod updates the added delay from the reports that overlap p, if both sides have any.
func (e *Exporter) comparePeriod(upstreams []*Exporter, p period) {
	pool := branchPool{previous: e.result.upstream}
	for _, u := range upstreams {
		pool.add(u, u.estimate(p))
	}
	down := e.estimate(p)
	if down.packets > 0 && pool.total.packets > 0 {
		e.setResult(pool.source, subtract(down, pool.total), down.packets)
	}
}

// slowest returns the exporter whose periods are compared, so that the faster side's reports are
// pooled. It is e unless an upstream exporter is clearly slower.
func (e *Exporter) slowest(upstreams []*Exporter, c clock) *Exporter {
	slowest := e
	for _, u := range upstreams {
		if u.isSlowerThan(slowest) && !c.isOverdue(u) {
			slowest = u
		}
	}
	return slowest
}

func (e *Exporter) isSlowerThan(other *Exporter) bool { return e.timer > other.timer+other.timer/4 }

// mustWait reports whether an upstream report that overlaps p is still to come. If one branch
// has reported, a branch that is overdue is not waited for, because the flow may have left it.
func mustWait(upstreams []*Exporter, p period, c clock) bool {
	reached := false
	for _, u := range upstreams {
		switch {
		case u.reaches(p):
			reached = true
		case !c.isOverdue(u):
			return true
		}
	}
	return !reached
}

// A branchPool pools the estimates of exporters that have the same hop limit. Its source names
// the previous upstream exporter while that has packets, and else the one with the most.
type branchPool struct {
	previous *Exporter // may be nil
	total    estimate
	source
	upstreamPackets float64
}

func (b *branchPool) add(u *Exporter, e estimate) {
	if e.packets == 0 {
		return
	}
	b.total.merge(e)
	b.parallel = b.upstream != nil
	if !b.parallel || u == b.previous || (b.upstream != b.previous && e.packets > b.upstreamPackets) {
		b.upstream = u
		b.upstreamPackets = e.packets
	}
}
