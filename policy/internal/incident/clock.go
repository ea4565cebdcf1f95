package incident

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/ioam-gateway/ioam-gateway/policy/internal/baseline"
)

// A clock that steps forward adds to the measured delay of every edge into its node, and takes the
// same from every edge out of it. No queue can do that. So clocks are fitted to the edges' floors
// before the baselines see a window, and their offsets are taken out of it.

// minClockStep is the least offset that is an incident. A smaller one is taken for wander.
const minClockStep = 0.98 * baseline.WanderBand

// clockSamples is how many windows in a row must show an offset.
const clockSamples = 2

// A clock is what the edges around a node say of its clock.
type clock struct {
	// offset is how far the clock is from its usual place. It is 0 unless that is an incident.
	offset float64
	// run counts the windows in a row that had an offset, the first of which ended at onset.
	run   int
	onset time.Time
	// rival is the node whose clock would explain the edges just as well, or nil.
	rival *node
}

// A vote is the offset that one edge attributes to the clock of one of its nodes.
type vote struct {
	edge    *edge
	inbound bool
	offset  float64
}

// A clockFit is an offset, and the edges that agree on it.
type clockFit struct {
	node     *node
	offset   float64
	agreeing []vote
	// drifted says that the offset grew slowly, so that the baselines have taken some of it for wander.
	drifted bool
}

// fitClocks sets the offset of each node's clock for the latest window.
func (d *Detector) fitClocks() {
	suspects := d.clockSuspects()
	previous := map[*node]float64{}
	for _, n := range d.displacedClocks {
		previous[n] = n.clock.offset
		n.clock.offset = 0
	}

	// The clock that explains most edges is taken first. Its neighbours are then fitted to what is left.
	var fits []clockFit
	for _, n := range suspects {
		if fit, ok := d.fitClock(n); ok {
			fits = append(fits, fit)
		}
	}
	slices.SortStableFunc(fits, func(a, b clockFit) int { return cmp.Compare(len(b.agreeing), len(a.agreeing)) })
	d.displacedClocks = nil
	for _, first := range fits {
		if fit, ok := d.fitClock(first.node); ok {
			d.applyFit(fit, previous[fit.node])
			delete(previous, fit.node)
		}
	}

	for n, offset := range previous {
		if !slices.ContainsFunc(n.edges(), d.hasVote) && d.now.Sub(n.clock.onset) < d.settings.AcceptAfter {
			n.clock.offset = offset // nothing says that the clock has moved again
			d.displacedClocks = append(d.displacedClocks, n)
			continue
		}
		n.clock.run = 0
		resetScores(n)
	}
	slices.SortFunc(d.displacedClocks, compareNodes)
}

// clockSuspects returns the nodes at the ends of the edges whose floor has moved.
func (d *Detector) clockSuspects() []*node {
	suspects := slices.Clone(d.displacedClocks)
	for _, e := range d.window.edges {
		if math.Abs(e.shift) > e.shiftLimit {
			suspects = append(suspects, e.from, e.to)
		}
	}
	slices.SortFunc(suspects, compareNodes)
	return slices.Compact(suspects)
}

// hasVote reports whether an edge's sample is recent enough to say something of a clock. A link's
// must be of the latest window. Segments are not sampled together, so theirs count for longer.
func (d *Detector) hasVote(e *edge) bool {
	if e.key.isSegment() {
		return d.isFresh(e)
	}
	return e.delay.Ready() && e.sampledAt.Equal(d.now)
}

// fitClock returns the offset of n's clock that explains its edges, if there is one. It first tries
// the edges' sudden shifts, and then their whole distances from the baseline.
func (d *Detector) fitClock(n *node) (clockFit, bool) {
	if fit, ok := d.fitVotes(n, d.votes(n, func(e *edge) float64 { return e.shift })); ok {
		return fit, true
	}
	fit, ok := d.fitVotes(n, d.votes(n, (*edge).floorExcess))
	fit.drifted = true
	return fit, ok && math.Abs(fit.offset) >= minClockStep/2
}

func (e *edge) floorExcess() float64 { return e.sample.Floor - e.delay.Usual().Floor }

// votes returns what each of n's edges says of n's clock, given the other clocks fitted so far.
func (d *Detector) votes(n *node, moved func(*edge) float64) []vote {
	var votes []vote
	for _, e := range n.edges() {
		if !d.hasVote(e) {
			continue
		}
		v := vote{edge: e, inbound: e.to == n, offset: moved(e) - e.clockError()}
		if !v.inbound {
			v.offset = -v.offset
		}
		votes = append(votes, v)
	}
	return votes
}

// fitVotes returns the median offset of the edges that have moved, if most edges on each side of
// the node agree on it. The others may have faults of their own.
func (d *Detector) fitVotes(n *node, votes []vote) (clockFit, bool) {
	var offsets []float64
	for _, v := range votes {
		if math.Abs(v.offset) > v.edge.shiftLimit {
			offsets = append(offsets, v.offset)
		}
	}
	if len(offsets) == 0 {
		return clockFit{}, false
	}
	fit := clockFit{node: n, offset: median(offsets)}
	size := math.Abs(fit.offset)
	var in, out tally
	for _, v := range votes {
		if v.edge.shiftLimit >= size {
			continue // too noisy to tell
		}
		agrees := math.Abs(v.offset-fit.offset) <= min(size/2, max(size/4, v.edge.shiftLimit))
		if agrees {
			fit.agreeing = append(fit.agreeing, v)
		}
		if v.inbound {
			in.add(agrees)
		} else {
			out.add(agrees)
		}
	}
	if !in.mostlyAgrees() || !out.mostlyAgrees() || 2*len(fit.agreeing) <= in.votes+out.votes {
		return clockFit{}, false
	}
	return fit, in.votes > 0 && out.votes > 0 || d.onlyAClockFits(fit, len(votes))
}

// A tally counts the votes on one side of a node.
type tally struct{ votes, agreeing int }

func (t *tally) add(agrees bool) {
	t.votes++
	if agrees {
		t.agreeing++
	}
}

func (t tally) mostlyAgrees() bool { return 2*t.agreeing >= t.votes }

// onlyAClockFits judges a fit whose edges are all on one side of the node, so that they have all
// risen or all fallen. voters counts the node's edges that have a vote.
func (d *Detector) onlyAClockFits(fit clockFit, voters int) bool {
	first := fit.agreeing[0]
	fell := first.inbound == (fit.offset < 0)
	switch {
	case first.edge.key.isSegment():
		return false // a mean cannot tell a clock from a queue
	case len(fit.agreeing) == 1:
		// One link that falls may just have got faster, but it cannot take less than no time.
		return fell && voters == 1 && first.edge.sample.Floor < 0 && first.edge.delay.Usual().Floor >= 0
	case !fell && !first.inbound:
		return false // a slow node looks the same, and to call that harmless would be the worse mistake
	}
	return !slices.ContainsFunc(fit.agreeing, func(v vote) bool {
		return v.edge.delay.QueueChanged(&v.edge.sample, d.kindOf(v.edge))
	})
}

// applyFit makes a fit the node's offset or, if it is too small for an incident, its edges' wander.
// previous is the offset in the window before.
func (d *Detector) applyFit(fit clockFit, previous float64) {
	n := fit.node
	isStep := math.Abs(fit.offset) >= minClockStep
	if isStep {
		n.clock.offset = fit.offset
	}
	if !isStep || fit.drifted {
		for _, v := range fit.agreeing {
			v.edge.delay.TakeForWander(v.edge.correctedSample().Floor)
			v.edge.shift = v.edge.clockError() // so that the edge no longer votes for its other node
		}
	}
	if math.Abs(n.clock.offset-previous) >= minClockStep/2 {
		resetScores(n)
	}
	if !isStep {
		n.clock.run = 0
		return
	}
	if n.clock.run == 0 {
		n.clock.onset = d.now
	}
	n.clock.run++
	n.clock.rival = d.rivalClock(fit)
	d.displacedClocks = append(d.displacedClocks, n)
}

// resetScores forgets the weak evidence against a node's edges when its clock has just stepped. The
// window of the step has packets from before and after it, which looks like a queue.
func resetScores(n *node) {
	for _, e := range n.edges() {
		if e.delay.Suspicion() < 1 {
			e.delay.ResetScore()
		}
	}
}

// rivalClock returns the node at the other end of all the agreeing edges, if that has no other edges.
func (d *Detector) rivalClock(fit clockFit) *node {
	other := fit.agreeing[0].edge.from
	if other == fit.node {
		other = fit.agreeing[0].edge.to
	}
	for _, e := range slices.Concat(fit.node.edges(), other.edges()) {
		joinsBoth := e.from == other && e.to == fit.node || e.from == fit.node && e.to == other
		if !joinsBoth && d.hasVote(e) {
			return nil
		}
	}
	return other
}

func (d *Detector) diagnoseClocks() {
	for _, n := range d.displacedClocks {
		if n.clock.run < clockSamples || !slices.ContainsFunc(n.edges(), d.hasVote) {
			continue
		}
		name := d.nodeText(n.key)
		text := fmt.Sprintf("the clock of %s stepped by %s", name, formatSigned(n.clock.offset))
		if rival := n.clock.rival; rival != nil {
			text += fmt.Sprintf(", or that of %s by %s", d.nodeText(rival.key), formatSigned(-n.clock.offset))
		}
		d.report(finding{
			cause:    causeClock,
			resource: n.key.resource(),
			node:     &n.key,
			onset:    n.clock.onset,
			value:    n.clock.offset,
			place:    "the clock of " + name,
			text:     text,
		})
	}
}

// acceptClock makes the offset of a node's clock part of its edges' baselines.
func (d *Detector) acceptClock(n *node) {
	for _, e := range n.in {
		e.delay.MoveFloor(n.clock.offset)
	}
	for _, e := range n.out {
		e.delay.MoveFloor(-n.clock.offset)
	}
	for _, e := range n.edges() {
		e.shift = 0
		d.saves.add(e, d.now)
	}
	n.clock = clock{}
}

// median sorts values, and returns the middle one or the greater of the middle two.
func median(values []float64) float64 {
	slices.Sort(values)
	return values[len(values)/2]
}
