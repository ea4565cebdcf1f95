package segment

import (
	"cmp"
	"slices"
	"time"
)

const (
	// maxExporters caps the exporters of a flow, because each may be compared with many others.
	maxExporters = 64
	// keptTimers is for how many of the flow's longest timer reports are kept. That outlasts
	// the wait for an exporter that has gone silent.
	keptTimers = 3
)

// A Flow holds the exporters that report one flow. The zero Flow has none.
type Flow struct {
	exporters []*Exporter // those that are placed are in the order of the path
}

// Add adds an exporter. It returns nil if the flow has too many.
func (f *Flow) Add(name string) *Exporter {
	if len(f.exporters) == maxExporters {
		return nil
	}
	e := &Exporter{name: name}
	f.exporters = append(f.exporters, e)
	return e
}

// Remove removes an exporter.
func (f *Flow) Remove(e *Exporter) {
	f.exporters = slices.DeleteFunc(f.exporters, func(other *Exporter) bool { return other == e })
}

// Update brings the exporters' segments up to date with their reports. Call it at the end of
// each window in which an exporter reported or was removed.
func (f *Flow) Update(now int64) {
	c := newClock(f.exporters, now)
	for _, e := range f.exporters {
		e.result.computed = false
		if !e.isEmpty() && e.timer == 0 {
			e.newest().start = e.newest().end - int64(c.longestTimer)
		}
	}
	f.placeNew(c)

	var buffer [maxExporters]*Exporter
	if slices.ContainsFunc(f.exporters, func(e *Exporter) bool { return !e.hasHopLimit && !c.isSilent(e) }) {
		f.compareInOrderOfDelay(f.appendActive(buffer[:0], c), c)
	} else {
		slices.SortFunc(f.exporters, compareByHopLimit)
		f.compareInOrderOfHopLimit(f.appendActive(buffer[:0], c), c)
	}

	for _, e := range f.exporters {
		upstream := e.result.upstream
		if c.isSilent(e) || (upstream != nil && (c.isSilent(upstream) || !slices.Contains(f.exporters, upstream))) {
			e.result = result{}
		}
	}
	f.trimHistories(c)
}

// appendActive appends the exporters that are not silent, in order.
func (f *Flow) appendActive(active []*Exporter, c clock) []*Exporter {
	for _, e := range f.exporters {
		if !c.isSilent(e) {
			active = append(active, e)
		}
	}
	return active
}

// placeNew moves each exporter that has sent its first report before the first with more delay.
func (f *Flow) placeNew(c clock) {
	var unplaced []*Exporter
	for _, e := range f.exporters {
		if !e.placed && !e.isEmpty() {
			unplaced = append(unplaced, e)
		}
	}
	slices.SortFunc(unplaced, compareByDelay)
	for _, e := range unplaced {
		f.Remove(e)
		place := slices.IndexFunc(f.exporters, func(other *Exporter) bool {
			return other.placed && !c.isSilent(other) && compareByDelay(e, other) < 0
		})
		if place < 0 {
			place = len(f.exporters)
		}
		f.exporters = slices.Insert(f.exporters, place, e)
		e.placed = true
	}
}

// compareByDelay orders exporters by the rising mean of their newest reports, and then by name.
func compareByDelay(a, b *Exporter) int {
	return cmp.Or(cmp.Compare(a.newest().mean, b.newest().mean), cmp.Compare(a.name, b.name))
}

// compareByHopLimit orders exporters by falling hop limit, and then by name.
func compareByHopLimit(a, b *Exporter) int {
	return cmp.Or(cmp.Compare(b.hopLimit, a.hopLimit), cmp.Compare(a.name, b.name))
}

// compareInOrderOfHopLimit compares each exporter with those that have the next higher hop limit.
func (f *Flow) compareInOrderOfHopLimit(active []*Exporter, c clock) {
	var upstreams []*Exporter
	for rest := active; len(rest) > 0; {
		n := 1
		for n < len(rest) && rest[n].hopLimit == rest[0].hopLimit {
			n++
		}
		for _, e := range rest[:n] {
			switch {
			case n == len(active):
				e.result = result{}
			case upstreams == nil:
				f.updateFirst(e, c)
			default:
				e.updateAfter(upstreams, c)
			}
		}
		upstreams, rest = rest[:n], rest[n:]
	}
}

// compareInOrderOfDelay compares each exporter with the one before it. Two exporters change
// places only when like periods show a negative added delay. Their newest means do not decide,
// because the first to report a rise or a fall would pass the other.
func (f *Flow) compareInOrderOfDelay(active []*Exporter, c clock) {
	if len(active) == 1 {
		active[0].result = result{}
		return
	}
	// This is an insertion sort. Its swaps are capped, because the comparisons are of different
	// periods and so can contradict each other.
	swapsLeft := len(active) * (len(active) - 1) / 2
	for i := 1; i < len(active); {
		e := active[i]
		e.updateAfter(active[i-1:i], c)
		if !e.result.computed || e.result.addedDelay >= 0 || swapsLeft == 0 {
			i++
			continue
		}
		f.swap(active[i-1], e)
		active[i-1], active[i] = active[i], active[i-1]
		for _, moved := range active[i-1 : min(i+2, len(active))] {
			moved.forgetComparisons()
		}
		swapsLeft--
		i = max(i-1, 1)
	}
	f.updateFirst(active[0], c)
}

func (f *Flow) swap(a, b *Exporter) {
	i, j := slices.Index(f.exporters, a), slices.Index(f.exporters, b)
	f.exporters[i], f.exporters[j] = b, a
}

// updateFirst gives all of its delay to an exporter that has no active one before it, unless one
// may yet report.
func (f *Flow) updateFirst(e *Exporter, c clock) {
	wasFirst := e.result.valid && e.result.upstream == nil
	if !wasFirst && f.mayHaveUnheardUpstream(e, c) {
		e.result = result{}
		return
	}
	e.setFromNewest(source{}, 0)
}

// mayHaveUnheardUpstream reports whether e may only seem first, because of the others' timers.
func (f *Flow) mayHaveUnheardUpstream(e *Exporter, c clock) bool {
	if e.timer == 0 { // only exporters that report together have all been heard by now
		return slices.ContainsFunc(f.exporters, func(other *Exporter) bool {
			return !c.isSilent(other) && time.Duration(other.newest().end-e.newest().end).Abs() > simultaneous
		})
	}
	// An exporter that has reported once may be slow, and not silent.
	return slices.ContainsFunc(f.exporters[:slices.Index(f.exporters, e)], func(other *Exporter) bool {
		return !other.isEmpty() && other.timer == 0 && c.isSilent(other)
	})
}

// trimHistories drops the reports that no comparison can need, and pools those beyond the cap.
func (f *Flow) trimHistories(c clock) {
	// The first period of an exporter that has reported once may be of any length.
	cutoff := c.latestReport - keptTimers*int64(c.longestTimer)
	for _, e := range f.exporters {
		if !e.isEmpty() && e.timer == 0 {
			cutoff = min(cutoff, e.newest().end)
		}
	}
	for _, e := range f.exporters {
		e.dropBefore(cutoff)
		if len(e.reports) >= maxReports {
			var buffer [2 * maxExporters]int64
			e.poolPair(f.appendSlowerEdges(buffer[:0], e))
		}
	}
}

// appendSlowerEdges appends the edges of the newest period of each exporter that is slower than
// e, or may be.
func (f *Flow) appendSlowerEdges(edges []int64, e *Exporter) []int64 {
	for _, other := range f.exporters {
		if !other.isEmpty() && (other.timer == 0 || other.isSlowerThan(e)) {
			edges = append(edges, other.newest().start, other.newest().end)
		}
	}
	return edges
}
