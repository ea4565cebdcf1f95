package incident

import (
	"fmt"
	"iter"
	"slices"

	"github.com/ioam-gateway/ioam-gateway/gen"
	"github.com/ioam-gateway/ioam-gateway/internal/quantity"
	"github.com/ioam-gateway/ioam-gateway/policy/internal/baseline"
	"github.com/ioam-gateway/ioam-gateway/policy/internal/prose"
)

// A Blame says where the delay of a flow or a path arises.
type Blame struct {
	// Link is the node-list of the link at fault, such as "3-4", or "" if none is.
	Link string
	// Text is a clause for the text of an alert, or "" if nothing is known.
	Text string
	// NothingRose says that every baseline is ready, and that none has risen.
	NothingRose bool
}

// A tracedDelay is the part of a flow's or a path's row that its traces give.
type tracedDelay struct {
	namespace uint16
	paths     []*path
	// worstHop and worstHopDelay are the link with the largest share, as in the row.
	worstHop      string
	worstHopDelay float64
	// unexplained is the part of the delay that is outside the measured links, and usualUnexplained
	// follows it, unless it is nil.
	unexplained      float64
	usualUnexplained *baseline.Baseline
	// detour is the incident that has moved the flow, or nil.
	detour *incident
}

// BlameFlow returns where the delay of a flow arises.
func (d *Detector) BlameFlow(subject string, row *gen.Flow) Blame {
	f := d.flows[subject]
	if len(row.Paths) == 0 {
		if f == nil || f.row == nil {
			return Blame{}
		}
		return d.blameSegments(f)
	}
	t := tracedDelay{
		namespace:     row.GetPathNamespace(),
		paths:         d.pathsOf(nil, row.GetPathNamespace(), row.Paths),
		worstHop:      row.GetWorstHop(),
		worstHopDelay: float64(row.GetWorstHopDelay()),
		unexplained:   float64(row.GetUnexplainedDelay()),
	}
	if f != nil && f.traced != nil {
		t.usualUnexplained = f.traced.unexplained
		t.detour = findCause(f.incidents, causePathChange)
	}
	return d.blameLinks(t)
}

// BlamePath returns where the delay of a path arises.
func (d *Detector) BlamePath(row *gen.Path) Blame {
	return d.blameLinks(tracedDelay{
		namespace:     row.GetNamespace(),
		paths:         []*path{d.pathOf(row.GetNamespace(), row.GetNodes())},
		worstHop:      row.GetWorstHop(),
		worstHopDelay: float64(row.GetWorstHopDelay()),
		unexplained:   float64(row.GetUnexplainedDelay()),
	})
}

// roseMost returns the edge that is furthest above its baseline, or nil if none is under suspicion.
// It also reports whether some edges have samples, and all of those have a baseline.
func (d *Detector) roseMost(keys iter.Seq[edgeKey]) (worst *edge, allReady bool) {
	var ready, learning int
	for key := range keys {
		e := d.edges[key]
		if e == nil || e.sampledAt.IsZero() {
			continue
		}
		if !e.delay.Ready() {
			learning++
			continue
		}
		ready++
		hasRisen := e.delay.Suspicion() > 0 && e.blamedExcess() >= d.kinds.link.MinRise
		if hasRisen && (worst == nil || e.blamedExcess() > worst.blamedExcess()) {
			worst = e
		}
	}
	return worst, ready > 0 && learning == 0
}

// blamedExcess returns an edge's latest excess or, in a window that its bursts have missed, their mean.
func (e *edge) blamedExcess() float64 { return max(e.delay.Excess(), e.delay.MeanExcess()) }

func (d *Detector) roseMostText(e *edge) string {
	return fmt.Sprintf("%s rose most, by %s over its usual %s",
		d.edgeText(e.key), formatDelay(e.blamedExcess()), formatDelay(e.delay.Usual().Mean()))
}

func (d *Detector) blameLinks(t tracedDelay) Blame {
	var links []edgeKey
	for _, p := range t.paths {
		links = append(links, p.links...)
	}
	worst, allReady := d.roseMost(slices.Values(links))

	// With no baseline for it, the whole of the unexplained delay is in question.
	unexplainedRise := t.unexplained
	if b := t.usualUnexplained; b != nil && b.Ready() {
		unexplainedRise = b.Excess()
	} else if worst != nil {
		unexplainedRise = 0
	}
	gap := Blame{Text: fmt.Sprintf("no measured link explains %s of it, which arises %s",
		quantity.Format(t.unexplained, "ns"), d.gapText(t.paths))}

	switch {
	case worst != nil && worst.blamedExcess() >= unexplainedRise:
		return Blame{Link: decimal(worst.key.From.ID) + "-" + decimal(worst.key.To.ID), Text: d.roseMostText(worst)}
	case unexplainedRise >= d.kinds.link.MinRise && (allReady || t.unexplained > t.worstHopDelay):
		return gap
	case t.detour != nil:
		return Blame{Text: "it has left " + t.detour.Place + " for a detour"}
	case t.worstHop == "":
		return Blame{}
	case allReady:
		return Blame{Text: "no link is slower than usual", NothingRose: true}
	}
	text := prose.LargestLink(d.settings.NodeNames, t.namespace, t.worstHop, t.worstHopDelay)
	return Blame{Link: t.worstHop, Text: text}
}

// blameSegments returns where the delay of a flow of delay records arises. It compares the flow's own
// rows, whose latest reports are newer than a segment's sample, which waits for like periods.
func (d *Detector) blameSegments(f *flow) Blame {
	if f.row.Segment == nil {
		return Blame{}
	}
	if worst, _ := d.roseMost(d.edgesOf(f)); worst != nil {
		return Blame{Text: d.roseMostText(worst)}
	}
	var stretch string
	var greatest float64
	at := f
	for range maxSegments {
		upstream := d.upstreamOf(at)
		added, known := riseBetween(upstream, at)
		if !f.delay.Ready() {
			added, known = float64(at.row.Segment.GetAddedDelay()), true
		}
		if !known {
			return Blame{Text: "it arises before " + at.row.GetExporter() + "; earlier exporters have yet to report"}
		}
		if added > greatest {
			greatest = added
			stretch = "before " + at.row.GetExporter()
			if upstream != nil {
				stretch = "between " + upstream.row.GetExporter() + " and " + at.row.GetExporter()
			}
		}
		if upstream == nil {
			break
		}
		at = upstream
	}
	switch {
	case !f.delay.Ready() && stretch == "":
		return Blame{}
	case !f.delay.Ready():
		return Blame{Text: fmt.Sprintf("most of it, %s, arises %s", formatDelay(greatest), stretch)}
	case greatest < d.kinds.flow.MinRise:
		return Blame{Text: "no segment is slower than usual", NothingRose: true}
	}
	return Blame{Text: fmt.Sprintf("it rose most %s, by %s", stretch, formatDelay(greatest))}
}

// riseBetween returns what the stretch before f's exporter adds to the rise of its delay. upstream may
// be nil. known is false while f has risen and upstream has not reported since.
func riseBetween(upstream, f *flow) (added float64, known bool) {
	switch {
	case upstream == nil:
		return f.delay.Excess(), true
	case f.delay.Suspicion() > 0 && upstream.delay.Suspicion() == 0 && upstream.delay.Last().Before(f.delay.Onset()):
		return 0, false
	}
	return f.delay.Excess() - upstream.delay.Excess(), true
}
