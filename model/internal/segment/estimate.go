package segment

import (
	"math"
	"time"
)

// simultaneous is the most by which two reports' times may differ and count as the same.
const simultaneous = 500 * time.Millisecond

// tolerance returns by how much a time may miss an edge of p and count as that edge.
func (p period) tolerance() int64 { return int64(min(simultaneous, p.length()/4)) }

// An interval is the delays from low to high.
type interval struct{ low, high float64 }

// An estimate is what reports say about the mean delay of one period.
type estimate struct {
	packets float64
	// sum, lowSum and highSum are sums over the packets: the likeliest, and its bounds if the
	// delay only rose or only fell around each edge of the period.
	sum, lowSum, highSum float64
	// excess is the greatest of the reports' excesses.
	excess float64
	// inexact is true if a report reaches over an edge of the period, and incomplete if the
	// reports leave part of the period out.
	inexact, incomplete bool
}

// estimate returns the estimate for the report's own period.
func (r *report) estimate() estimate {
	sum := r.mean * r.packets
	return estimate{packets: r.packets, sum: sum, lowSum: sum, highSum: sum, excess: r.excess, incomplete: r.incomplete}
}

// merge adds the packets of src.
func (e *estimate) merge(src estimate) {
	e.packets += src.packets
	e.sum += src.sum
	e.lowSum += src.lowSum
	e.highSum += src.highSum
	e.excess = max(e.excess, src.excess)
	e.inexact = e.inexact || src.inexact
	e.incomplete = e.incomplete || src.incomplete
}

// reaches reports whether the reports go on to the end of p.
func (h *history) reaches(p period) bool { return h.newest().end >= p.end-p.tolerance() }

// estimate pools the reports that overlap p. The result has no packets if there are none.
func (h *history) estimate(p period) estimate {
	p = period{h.nearestEdge(p.start, p.tolerance()), h.nearestEdge(p.end, p.tolerance())}
	var total estimate
	var covered time.Duration
	for i := range h.reports {
		r := &h.reports[i]
		overlap := r.overlap(p)
		covered += overlap
		switch overlap {
		case 0:
		case r.length():
			total.merge(r.estimate())
		default:
			total.merge(h.estimatePart(i, p))
		}
	}
	total.incomplete = total.incomplete || covered < p.length()
	return total
}

// estimatePart estimates the part of report i that lies in p. Its mean is taken to lie between
// the report's own and that of the adjacent report in p.
func (h *history) estimatePart(i int, p period) estimate {
	r := &h.reports[i]
	adjacent := r
	switch {
	case r.end < p.end && i+1 < len(h.reports):
		adjacent = &h.reports[i+1]
	case r.start > p.start && i > 0:
		adjacent = &h.reports[i-1]
	}
	packets := r.packets * float64(r.overlap(p)) / float64(r.length())
	return estimate{
		packets:    packets,
		sum:        packets * r.mean,
		lowSum:     packets * min(r.mean, adjacent.mean),
		highSum:    packets * max(r.mean, adjacent.mean),
		excess:     r.excess,
		inexact:    true,
		incomplete: r.incomplete,
	}
}

// nearestEdge returns the start or end of a report that is nearest to t, or t if none is within
// the tolerance.
func (h *history) nearestEdge(t, tolerance int64) int64 {
	nearest := t
	for i := range h.reports {
		for _, edge := range [...]int64{h.reports[i].start, h.reports[i].end} {
			if distance := max(edge-t, t-edge); distance <= tolerance {
				nearest = edge
				tolerance = distance
			}
		}
	}
	return nearest
}

// A difference is what one period says about the delay that is added between two exporters.
type difference struct {
	likeliest float64
	// bounds hold if the delay before the upstream exporter only rose or only fell.
	bounds interval
	// margin is how far outside bounds the added delay can lie if that delay came and went.
	margin float64
}

// subtract returns the difference of two estimates of one period. Both must have packets.
func subtract(down, up estimate) difference {
	d := difference{
		likeliest: down.sum/down.packets - up.sum/up.packets,
		bounds: interval{
			low:  down.lowSum/down.packets - up.highSum/up.packets,
			high: down.highSum/down.packets - up.lowSum/up.packets,
		},
	}
	switch {
	case down.incomplete || up.incomplete:
		d.margin = math.Inf(1)
	case down.inexact || up.inexact:
		d.margin = up.excess
	}
	return d
}

// clamp returns the added delay nearest to previous that d allows. Within the margin, it moves
// only as far as the bounds of the period before agree. A fault that comes and goes upstream
// puts delay into one period that is then missing from an adjacent one, so those do not agree.
func (d difference) clamp(previous float64, before interval) float64 {
	low := max(min(d.bounds.low, before.low), d.bounds.low-d.margin)
	high := min(max(d.bounds.high, before.high), d.bounds.high+d.margin)
	return min(max(previous, low), high)
}
