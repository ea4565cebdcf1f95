package incident

import (
	"math"
	"slices"
	"time"
)

// A rise of a few hundred microseconds can be the work of two clocks that wander apart. Around any cycle of
// links the clocks' errors cancel out, so the other links of a cycle say how much of a rise is the clocks'.

const (
	// maxWanderRise is the greatest rise that is checked: that of two clocks which each go from 150 µs
	// off to as much the other way, and a little noise.
	maxWanderRise = float64(700 * time.Microsecond)
	// minWanderProofRise is the least rise of a floor that is blamed on a link which is in no cycle.
	minWanderProofRise = float64(320 * time.Microsecond)
	// maxCycleNodes bounds the search for a cycle.
	maxCycleNodes = 200
)

// couldBeWander reports whether the clocks of a link's nodes could have caused its rise.
func (d *Detector) couldBeWander(e *edge) bool {
	rise := e.delay.Rise()
	if e.key.isSegment() || e.delay.Bursty() || rise > maxWanderRise {
		return false
	}
	minRise := d.kinds.link.MinRise
	if wander, ok := d.wanderAround(e); ok {
		return e.delay.Excess()-wander < max(minRise, 0.6*rise)
	}
	wander := min(e.correctedFloorExcess(), max(minWanderProofRise-minRise, 3*d.usualWander()))
	return rise-wander < minRise
}

func (e *edge) correctedFloorExcess() float64 { return e.floorExcess() - e.clockError() }

// wanderAround returns what the clocks add to e's delay, by the shortest other way between its nodes.
// That way takes healthy links in either direction. ok is false if there is none.
func (d *Detector) wanderAround(e *edge) (wander float64, ok bool) {
	// offsets has how far each node's clock has moved, against that of e.from.
	offsets := map[*node]float64{e.from: 0}
	for queue := []*node{e.from}; len(queue) > 0 && len(offsets) < maxCycleNodes; queue = queue[1:] {
		n := queue[0]
		for _, other := range n.edges() {
			next, moved := other.to, other.correctedFloorExcess()
			if next == n {
				next, moved = other.from, -moved
			}
			if _, visited := offsets[next]; visited || other == e || !d.hasVote(other) || other.delay.Confirmed() {
				continue
			}
			offsets[next] = offsets[n] + moved
			if next == e.to {
				return offsets[next], true
			}
			queue = append(queue, next)
		}
	}
	return 0, false
}

// usualWander returns the distance from its baseline that the floor of one healthy link in five exceeds.
func (d *Detector) usualWander() float64 {
	if d.window.usualWander != nil {
		return *d.window.usualWander
	}
	distances := []float64{0}
	for _, e := range d.window.edges {
		if !e.key.isSegment() && e.delay.Ready() && e.delay.Suspicion() == 0 {
			distances = append(distances, math.Abs(e.correctedFloorExcess()))
		}
	}
	slices.Sort(distances)
	d.window.usualWander = &distances[len(distances)*4/5]
	return *d.window.usualWander
}
