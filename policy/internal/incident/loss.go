package incident

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/evidence"
)

// A gap in a flow's sequence numbers says that a packet was lost somewhere on its path. The link to
// blame is the one whose loss would best explain the gaps on all paths, and their absence on others.

const (
	// lossDecay is the weight that a window's counts keep in the next window.
	lossDecay = 0.8
	// minLossRatio is the least loss that is an incident, and lossRiseRatio how many times the usual
	// loss it must also be.
	minLossRatio  = 0.01
	lossRiseRatio = 3
	// minLossScore is the logarithm of the odds that a link needs.
	minLossScore = 15
	// lossSamples is how many windows must have had loss. A reroute loses packets only once.
	lossSamples = 3
	// rivalScore is by how much a link's score must beat that of another on the same paths.
	rivalScore = 4
)

// packetCounts are numbered packets, over the recent windows.
type packetCounts struct{ received, lost float64 }

func (c *packetCounts) add(other packetCounts) {
	c.received += other.received
	c.lost += other.lost
}

func (c packetCounts) sent() float64  { return c.received + c.lost }
func (c packetCounts) ratio() float64 { return c.lost / max(1, c.sent()) }

// score returns the logarithm of the odds that c comes from its own ratio of loss, not from usual.
func (c packetCounts) score(usual float64) float64 {
	ratio := min(c.ratio(), 0.999)
	if ratio < max(minLossRatio, lossRiseRatio*usual) {
		return 0
	}
	usual = max(usual, minLossRatio/lossRiseRatio)
	return c.lost*math.Log(ratio/usual) + c.received*math.Log((1-ratio)/(1-usual))
}

// pathLoss is the loss on one path.
type pathLoss struct {
	latest, recent packetCounts
	at             time.Time
}

// linkLoss is the loss on all the paths that cross one link.
type linkLoss struct {
	// usual is a moving average of the ratio in windows without suspicion.
	usual float64
	// windows counts those windows, up to the length of the average.
	windows int
	// latest has the counts of the latest window that had any, and at is its end.
	latest packetCounts
	at     time.Time
	// run counts the recent windows that had unusual loss, the first of which ended at onset.
	run   int
	onset time.Time
	// deferrals counts the windows for which an incident has waited for a rival link to be ruled out.
	deferrals int
}

const lossWarmUp = 20

func (l *linkLoss) isUnusual() bool {
	return l.latest.lost > 0 && l.latest.ratio() >= max(minLossRatio, lossRiseRatio*l.usual)
}

func (d *Detector) measureLoss(network *evidence.Network) {
	d.lostExports = lossDecay*d.lostExports + float64(network.LostExports)
	for _, sampled := range network.Paths {
		p := d.pathOf(sampled.Namespace, sampled.Nodes)
		windows := float64(d.now.Sub(p.loss.at)) / float64(d.settings.Window)
		kept := math.Pow(lossDecay, max(0, windows))
		p.loss.latest = packetCounts{received: float64(sampled.Received), lost: float64(sampled.Lost)}
		p.loss.recent = packetCounts{received: kept * p.loss.recent.received, lost: kept * p.loss.recent.lost}
		p.loss.recent.add(p.loss.latest)
		p.loss.at = d.now
		d.window.lossPaths = append(d.window.lossPaths, p)
	}
	// Sums of floating-point numbers depend on their order.
	slices.SortFunc(d.window.lossPaths, func(a, b *path) int {
		return cmp.Or(cmp.Compare(a.key.namespace, b.key.namespace), cmp.Compare(a.key.nodes, b.key.nodes))
	})

	for _, p := range d.window.lossPaths {
		for _, link := range p.links {
			e := d.edges[link]
			if e == nil {
				continue
			}
			if !e.loss.at.Equal(d.now) {
				e.loss.at = d.now
				e.loss.latest = packetCounts{}
				d.window.lossLinks = append(d.window.lossLinks, e)
			}
			e.loss.latest.add(p.loss.latest)
		}
	}
	for _, e := range d.window.lossLinks {
		e.loss.learn(d.now)
	}
}

// learn takes the latest window as evidence of loss, or else into the usual ratio.
func (l *linkLoss) learn(now time.Time) {
	if l.windows >= lossWarmUp && l.isUnusual() {
		if l.run == 0 {
			l.onset = now
		}
		l.run = min(l.run+1, 2*lossSamples)
		return
	}
	if l.run > 0 {
		l.run--
		return
	}
	const memory = 720 // windows
	l.windows = min(l.windows+1, memory)
	l.usual += (l.latest.ratio() - l.usual) / float64(l.windows)
}

// A lossSuspect is a link with the paths that cross it and that no incident explains yet.
type lossSuspect struct {
	edge   *edge
	paths  []*path
	recent packetCounts
	latest packetCounts
	score  float64
}

func (d *Detector) diagnoseLoss() {
	var lost float64
	for _, p := range d.window.lossPaths {
		lost += p.loss.recent.lost
	}
	// An export that is lost leaves the same gap as a packet that is lost.
	d.window.lossIsUnknown = d.lostExports >= lost/2
	if lost == 0 || d.window.lossIsUnknown {
		return
	}
	paths := d.window.lossPaths
	for _, in := range d.openWithCause(causeLoss) {
		paths = d.continueLoss(in, paths)
	}
	const maxNewLosses = 8 // in one window, which bounds the work
	for range maxNewLosses {
		suspects := d.lossSuspects(paths)
		if len(suspects) == 0 {
			return
		}
		d.openLoss(suspects[0], suspects[1:])
		paths = withoutLink(paths, suspects[0].edge.key)
	}
}

func withoutLink(paths []*path, link edgeKey) []*path {
	return slices.DeleteFunc(slices.Clone(paths), func(p *path) bool { return p.crosses(link) })
}

// continueLoss updates an open incident, and returns the paths whose loss it does not explain.
func (d *Detector) continueLoss(in *incident, paths []*path) []*path {
	for _, key := range in.Edges {
		e := d.edges[key]
		if e == nil {
			continue
		}
		s := lossSuspect{edge: e}
		for _, p := range paths {
			if p.crosses(key) {
				s.add(p)
			}
		}
		// A flow with few packets shows its last gaps well after the loss has ended.
		goesOn := s.latest.lost > 0 && s.latest.ratio() >= max(s.recent.ratio()/2, in.Peak/ppm/10)
		switch isLossy := goesOn && s.recent.score(e.loss.usual) >= minLossScore/3 && !s.isRuledOut(); {
		case isLossy && key == in.Edges[0]:
			d.reportLoss(&s, in.Doubt)
		case isLossy:
			in.reverseEvidence = d.now
		}
		// The recent counts take some windows to forget a loss that has ended, so they are left out meanwhile.
		if d.now.Sub(in.lastEvidence) <= 12*d.settings.Window {
			paths = withoutLink(paths, key)
		}
	}
	return paths
}

func (s *lossSuspect) add(p *path) {
	s.paths = append(s.paths, p)
	s.recent.add(p.loss.recent)
	s.latest.add(p.loss.latest)
}

// isRuledOut reports whether a path that crosses the link has lost far fewer packets than it would have.
func (s *lossSuspect) isRuledOut() bool {
	return slices.ContainsFunc(s.paths, func(p *path) bool {
		expected := s.recent.ratio() * p.loss.recent.sent()
		return expected >= 12 && p.loss.recent.lost < expected/10
	})
}

// lossSuspects returns the links that could explain the loss on paths, likeliest first. It returns
// none unless the first has enough evidence.
func (d *Detector) lossSuspects(paths []*path) []*lossSuspect {
	byEdge := map[*edge]*lossSuspect{}
	for _, p := range paths {
		for _, link := range p.links {
			e := d.edges[link]
			if e == nil || e.loss.run == 0 {
				continue
			}
			if byEdge[e] == nil {
				byEdge[e] = &lossSuspect{edge: e}
			}
			byEdge[e].add(p)
		}
	}
	var suspects []*lossSuspect
	for _, s := range byEdge {
		s.score = s.recent.score(s.edge.loss.usual)
		if s.score > 0 && !s.isRuledOut() {
			suspects = append(suspects, s)
		}
	}
	slices.SortFunc(suspects, func(a, b *lossSuspect) int {
		return cmp.Or(cmp.Compare(b.score, a.score), compareEdges(a.edge, b.edge))
	})
	if len(suspects) == 0 || suspects[0].score < minLossScore {
		return nil
	}
	return suspects
}

// openLoss opens an incident for the likeliest link, unless it is too early to tell it from the others.
func (d *Detector) openLoss(best *lossSuspect, others []*lossSuspect) {
	e := best.edge
	if e.loss.run < lossSamples || best.latest.lost == 0 {
		return
	}
	var rivals []string
	mayBeRuledOut := false
	for _, other := range others {
		sharesPaths := slices.ContainsFunc(best.paths, func(p *path) bool { return p.crosses(other.edge.key) })
		if sharesPaths && other.score > best.score-rivalScore {
			rivals = append(rivals, d.edgeText(other.edge.key))
			mayBeRuledOut = mayBeRuledOut || !slices.Equal(other.paths, best.paths)
		}
	}
	if mayBeRuledOut && e.loss.deferrals < maxDeferrals {
		e.loss.deferrals++
		return
	}
	e.loss.deferrals = 0

	reverse := findCause(d.openAtEdge[e.key.reverse()], causeLoss)
	if reverse != nil && similar(reverse.Value, ppm*best.recent.ratio()) {
		d.attachEdge(reverse, e.key)
		return
	}
	var doubt string
	if len(rivals) > 0 {
		doubt = "it could also be " + strings.Join(rivals, " or ") + ", which the same flows cross"
	}
	d.reportLoss(best, doubt)
}

// ppm is the parts per million in a ratio of 1.
const ppm = 1e6

func (d *Detector) reportLoss(s *lossSuspect, doubt string) {
	e := s.edge
	// At first the recent counts still have healthy windows in them.
	ratio := s.recent.ratio()
	if s.latest.lost >= 10 {
		ratio = s.latest.ratio()
	}
	name := d.edgeText(e.key)
	d.report(finding{
		cause: causeLoss, resource: e.key.resource(), edge: &e.key,
		onset: e.loss.onset, baseline: ppm * e.loss.usual, value: ppm * ratio,
		place: name, doubt: doubt,
		text: fmt.Sprintf("%s loses %s of its packets", name, formatRatio(ratio)),
	})
}

// relearnLoss forgets the usual loss of a link, and of the others on its paths, whose counts include its loss.
func (d *Detector) relearnLoss(lossy *edge) {
	for _, p := range d.window.lossPaths {
		if !p.crosses(lossy.key) {
			continue
		}
		for _, link := range p.links {
			if e := d.edges[link]; e != nil {
				e.loss = linkLoss{}
			}
		}
	}
}
