package segment

import (
	"slices"
	"time"
)

const (
	// maxReports caps a history. Only an exporter that is faster than its peers reaches it.
	maxReports = 12
	// unpooledReports is how many of the newest reports are never pooled, because a peer's
	// report that ends among them may still be on its way to a hub.
	unpooledReports = 3
	// maxDelay caps a mean, so that every difference of means fits an int64.
	maxDelay = 1 << 61
)

// A Report is the delay that one exporter reported for a flow in one window.
type Report struct {
	// WindowEnd identifies the window, and Arrival is when its last record arrived.
	WindowEnd, Arrival int64
	// Min is 0 if the exporter does not report it.
	Mean, Min uint64
	Packets   uint64
}

// A period is the time after start, up to and including end.
type period struct{ start, end int64 }

func (p period) length() time.Duration { return time.Duration(p.end - p.start) }

// overlap returns the time that p and other have in common.
func (p period) overlap(other period) time.Duration {
	return max(0, period{max(p.start, other.start), min(p.end, other.end)}.length())
}

// A report is the delay of the packets of one period.
type report struct {
	period
	mean, packets float64
	// excess is how far mean lies above both the report's minimum and the least mean so far.
	// That much of it may have arisen in a short part of the period.
	excess float64
	// incomplete is true if the report was pooled from some that leave part of its period out.
	incomplete bool
}

// A history holds one exporter's recent reports of a flow. The zero history is empty.
type history struct {
	reports   []report // oldest first
	windowEnd int64    // of the newest report
	leastMean float64
	// gaps holds the latest times between two reports, newest first, and then zeros.
	gaps [8]time.Duration
	// timer is the usual time between two reports, or 0 until there have been two.
	timer time.Duration
}

func (h *history) isEmpty() bool { return len(h.reports) == 0 }

func (h *history) newest() *report { return &h.reports[len(h.reports)-1] }

// add appends a report. It amends the newest instead if both are of one window, as when a hub
// receives a window's rows from several gateways.
func (h *history) add(r Report) {
	mean := float64(min(r.Mean, maxDelay))
	switch {
	case h.isEmpty():
		h.leastMean = mean
		h.reports = append(h.reports, report{period: period{r.Arrival, r.Arrival}})
	case r.WindowEnd != h.windowEnd:
		h.appendPeriod(r.Arrival)
	}
	h.windowEnd = r.WindowEnd
	h.leastMean = min(h.leastMean, mean)

	newest := h.newest()
	newest.mean = mean
	newest.packets = float64(max(r.Packets, 1))
	newest.excess = max(0, mean-max(h.leastMean, float64(r.Min)))
}

// appendPeriod appends an empty report for the time from the newest report to end.
func (h *history) appendPeriod(end int64) {
	next := period{h.newest().end, end}
	gap := next.length()
	switch {
	case h.timer == 0:
		h.newest().start = next.start - int64(gap)
	case gap > h.timer+h.timer/2: // a report was lost, or the flow took another path
		next.start = end - int64(h.timer)
	}
	h.reports = append(h.reports, report{period: next})
	h.learnTimer(gap)
}

// learnTimer sets the timer to the second longest of the latest gaps, or the longest of the
// first few. The longest may be due to a lost report, and short ones to the records of several
// transport flows that share a row.
func (h *history) learnTimer(gap time.Duration) {
	copy(h.gaps[1:], h.gaps[:])
	h.gaps[0] = gap
	sorted := h.gaps
	slices.Sort(sorted[:])
	h.timer = sorted[len(sorted)-1]
	if h.gaps[len(h.gaps)/2-1] != 0 {
		h.timer = sorted[len(sorted)-2]
	}
}

// dropBefore drops the reports that ended before cutoff, except the newest.
func (h *history) dropBefore(cutoff int64) {
	old := 0
	for old < len(h.reports)-1 && h.reports[old].end < cutoff {
		old++
	}
	h.reports = slices.Delete(h.reports, 0, old)
}

// poolPair makes one report of the two adjacent ones that together are shortest. If it can, it
// picks a pair that contains none of the boundaries, so that the mean from one boundary to the
// next stays known.
func (h *history) poolPair(boundaries []int64) {
	var best int
	var bestPeriod period
	var bestHasBoundary bool
	for i := range len(h.reports) - unpooledReports - 1 {
		p := period{h.reports[i].start, h.reports[i+1].end}
		hasBoundary := slices.ContainsFunc(boundaries, func(t int64) bool { return p.start < t && t < p.end })
		isBetter := p.length() < bestPeriod.length()
		if hasBoundary != bestHasBoundary {
			isBetter = bestHasBoundary
		}
		if i == 0 || isBetter {
			best = i
			bestPeriod = p
			bestHasBoundary = hasBoundary
		}
	}
	a, b := h.reports[best], h.reports[best+1]
	packets := a.packets + b.packets
	h.reports = slices.Replace(h.reports, best, best+2, report{
		period:     bestPeriod,
		mean:       (a.mean*a.packets + b.mean*b.packets) / packets,
		packets:    packets,
		excess:     max(a.excess, b.excess),
		incomplete: a.incomplete || b.incomplete || a.end < b.start,
	})
}
