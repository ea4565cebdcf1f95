package incident

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/quantity"
	"github.com/ioam-gateway/ioam-gateway/policy/internal/prose"
)

// nodeText returns a node or an exporter in words, such as "node brn".
func (d *Detector) nodeText(key nodeKey) string {
	if key.isExporter() {
		return "exporter " + key.Exporter
	}
	return "node " + d.nodeName(key)
}

func (d *Detector) nodeName(key nodeKey) string {
	if key.isExporter() {
		return key.Exporter
	}
	return prose.Node(d.settings.NodeNames, key.Namespace, key.ID)
}

// edgeText returns an edge in words, such as "link brn → lsn".
func (d *Detector) edgeText(key edgeKey) string {
	kind := "link "
	if key.isSegment() {
		kind = "segment "
	}
	return kind + d.hopsText([]*nodeKey{&key.From, &key.To})
}

func (d *Detector) hopsText(hops []*nodeKey) string {
	names := make([]string, len(hops))
	for i, hop := range hops {
		names[i] = "?"
		if hop != nil {
			names[i] = d.nodeName(*hop)
		}
	}
	return strings.Join(names, " → ")
}

// gapText says where on paths no link is measured, such as "between node 2 and node 4". It returns ""
// if there are no paths.
func (d *Detector) gapText(paths []*path) string {
	var gaps []string
	for _, p := range paths {
		for _, gap := range d.gapsOf(p) {
			if !slices.Contains(gaps, gap) {
				gaps = append(gaps, gap)
			}
		}
	}
	switch {
	case len(paths) == 0:
		return ""
	case len(gaps) == 0:
		return "before the first traced node or after the last"
	}
	const maxGaps = 3
	return strings.Join(gaps[:min(len(gaps), maxGaps)], " or ")
}

// gapsOf describes each run of hops on a path between which no delay is measured.
func (d *Detector) gapsOf(p *path) []string {
	isMeasured := func(i int) bool {
		if p.hops[i] == nil || p.hops[i+1] == nil {
			return false
		}
		e := d.edges[edgeKey{From: *p.hops[i], To: *p.hops[i+1]}]
		return e != nil && !e.sampledAt.IsZero()
	}
	var gaps []string
	for end := 0; end < len(p.hops)-1; end++ {
		start := end
		for end < len(p.hops)-1 && !isMeasured(end) {
			end++
		}
		first, last := p.hops[start], p.hops[end]
		switch {
		case start == end:
		case first != nil && last != nil:
			gaps = append(gaps, fmt.Sprintf("between %s and %s", d.nodeText(*first), d.nodeText(*last)))
		case first != nil:
			gaps = append(gaps, "after "+d.nodeText(*first))
		case last != nil:
			gaps = append(gaps, "before "+d.nodeText(*last))
		}
	}
	return gaps
}

// text returns the incident in words.
func (in *incident) text() string {
	if !in.Open {
		return in.ClosingText
	}
	return in.openText()
}

func (in *incident) openText() string {
	text := in.findingText()
	switch in.Cause {
	case causeClock:
		text += "; traffic is not affected"
	case causePathChange:
	default:
		text += " since " + in.Onset.UTC().Format("15:04:05 UTC")
		if len(in.Edges) > 1 {
			text += ", in both directions"
		}
		text += "; " + affectedText(in.AffectedFlows)
	}
	if in.Doubt != "" {
		text += "; " + in.Doubt
	}
	return text
}

// findingText says what has happened. The finding of causePathChange lacks its subject, which changes
// as more flows are seen.
func (in *incident) findingText() string {
	if in.Cause == causePathChange {
		return flowsText(in.AffectedFlows) + " " + in.Finding
	}
	return in.Finding
}

func (in *incident) recoveredText(lasted time.Duration) string {
	switch in.Cause {
	case causeClock:
		return fmt.Sprintf("%s is back after %s; it was off by %s", in.Place, lasted, formatSigned(in.Peak))
	case causePathChange:
		return fmt.Sprintf("flows are back on %s after %s", in.Place, lasted)
	case causeLoss:
		return fmt.Sprintf("%s has stopped losing packets after %s; the peak was %s",
			in.Place, lasted, formatRatio(in.Peak/ppm))
	}
	return fmt.Sprintf("the rise in the delay of %s is over after %s; the peak was %s more than usual",
		in.Place, lasted, formatDelay(in.Peak-in.Baseline))
}

func affectedText(flows int) string {
	if flows == 1 {
		return "1 flow is affected"
	}
	return flowsText(flows) + " are affected"
}

func flowsText(flows int) string {
	if flows == 1 {
		return "1 flow"
	}
	return fmt.Sprintf("%d flows", flows)
}

// twoDigits rounds to two significant digits. More would be noise, and would change the text in every window.
func twoDigits(v float64) float64 {
	rounded, _ := strconv.ParseFloat(strconv.FormatFloat(v, 'g', 2, 64), 64) // it was just formatted
	return rounded
}

func formatDelay(nanoseconds float64) string { return quantity.Format(twoDigits(nanoseconds), "ns") }

func formatSigned(nanoseconds float64) string {
	if nanoseconds > 0 {
		return "+" + formatDelay(nanoseconds)
	}
	return formatDelay(nanoseconds)
}

func formatRatio(ratio float64) string {
	return strconv.FormatFloat(twoDigits(100*ratio), 'f', -1, 64) + " %"
}
