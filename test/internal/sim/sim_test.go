package sim

import (
	"crypto/sha256"
	"fmt"
	"math"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/tree"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/treetest"
)

func draw(t *testing.T, name string, seed uint64) *Network {
	t.Helper()
	scenarios := Scenarios()
	i := slices.IndexFunc(scenarios, func(s Scenario) bool { return s.Name == name })
	if i < 0 {
		t.Fatalf("no scenario %q", name)
	}
	n, err := scenarios[i].Network(seed)
	if err != nil {
		t.Fatal(err)
	}
	return n
}

// treeAt replays n up to a time, and returns the gateway's tree. It fails if the gateway found an
// error in the exports.
func treeAt(t *testing.T, n *Network, end time.Time) *tree.Tree {
	t.Helper()
	shortened := *n
	shortened.duration = end.Sub(n.start)
	_, final, err := shortened.Replay()
	if err != nil {
		t.Fatal(err)
	}
	if errors := treetest.Leaves(t, final, "/exporters/exporter/errors"); len(errors) > 0 {
		t.Fatalf("errors in the exports: %v", errors)
	}
	return final
}

// sum adds up the leaves that a path selects.
func sum(t *testing.T, from *tree.Tree, path string) float64 {
	t.Helper()
	var total float64
	for _, text := range treetest.Leaves(t, from, path) {
		value, err := strconv.ParseFloat(text, 64)
		if err != nil {
			t.Fatal(err)
		}
		total += value
	}
	return total
}

// A growth is the gateway's tree at the start and at the end of a fault.
type growth struct{ before, after *tree.Tree }

func duringFault(t *testing.T, n *Network) growth {
	t.Helper()
	return growth{treeAt(t, n, n.Faults[0].Start), treeAt(t, n, n.Faults[0].End)}
}

// of returns how much the counters that a path selects grew.
func (g growth) of(t *testing.T, path string) float64 {
	t.Helper()
	return sum(t, g.after, path) - sum(t, g.before, path)
}

// meanRise returns how much the mean of the delay summaries at a path was higher during the fault than before.
func (g growth) meanRise(t *testing.T, path string) float64 {
	t.Helper()
	total, count := path+"/state/total-sum", path+"/state/total-count"
	return g.of(t, total)/g.of(t, count) - sum(t, g.before, total)/sum(t, g.before, count)
}

func wantNear(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) { // also for NaN
		t.Errorf("%s is %g, want %g ± %g", what, got, want, tolerance)
	}
}

// faultyLink returns the link that the ground truth names first.
func faultyLink(n *Network) *link {
	return n.links[slices.Index(n.linkPlaces(n.links...), n.Faults[0].Places[0])]
}

func TestSeedDecidesCapture(t *testing.T) {
	digest := func(seed uint64) string {
		hash := sha256.New()
		if err := draw(t, "4 ms with wandering clocks and churn", seed).WriteCapture(hash); err != nil {
			t.Fatal(err)
		}
		return string(hash.Sum(nil))
	}
	first := digest(1)
	if digest(1) != first {
		t.Error("one seed gave two captures")
	}
	if digest(2) == first {
		t.Error("two seeds gave one capture")
	}
}

func TestFaultsFollowWarmUp(t *testing.T) {
	for _, s := range Scenarios() {
		for seed := range uint64(5) {
			n := draw(t, s.Name, seed)
			warmUp := 21 * max(5*time.Second, n.ExportInterval())
			for _, f := range n.Faults {
				if f.Start.Sub(n.start) < warmUp || !f.End.After(f.Start) {
					t.Errorf("%s, seed %d: fault from %v to %v, in a network from %v", s.Name, seed, f.Start, f.End, n.start)
				}
			}
		}
	}
}

func TestQueueingHasMeanOne(t *testing.T) {
	const draws = 200_000
	r := newRandom(1, 1)
	for _, d := range []distribution{exponential, lognormal, pareto} {
		q := queueing{distribution: d, sigma: 1, index: 2.5}
		var total float64
		for range draws {
			total += q.draw(r)
		}
		wantNear(t, q.String(), total/draws, 1, 0.02)
	}
}

func TestOnlyFaultyLinkRises(t *testing.T) {
	for name, size := range map[string]time.Duration{
		"4 ms on a short link": 4 * time.Millisecond,
		"4 ms on a long fibre": 4 * time.Millisecond,
		"400 µs on an uplink":  400 * time.Microsecond,
	} {
		n := draw(t, name, 1)
		g := duringFault(t, n)
		for _, l := range n.links {
			if totalRate(n.flowsCrossing(l)) < minFaultRate {
				continue
			}
			var want float64
			if l == faultyLink(n) {
				want = float64(size)
			}
			got := g.meanRise(t, n.linkPlaces(l)[0].Resource+"/delay")
			wantNear(t, fmt.Sprintf("%s: the rise of %s", name, l.name()), got, want, float64(size/5))
		}
	}
}

func TestClocksApartMakeDelayNegative(t *testing.T) {
	n := draw(t, "4 ms on a short link, clocks apart", 1)
	before := treeAt(t, n, n.Faults[0].Start)
	row := n.Faults[0].Places[0].Resource
	share := sum(t, before, row+"/delay/state/negative-samples") / sum(t, before, row+"/state/packets")
	wantNear(t, "the share of negative samples", share, 1, 0.02)
}

func TestClockStepShiftsLinksIn(t *testing.T) {
	n := draw(t, "a clock steps forward", 1)
	g := duringFault(t, n)
	stepped := n.nodes[slices.IndexFunc(n.nodes, func(at *node) bool { return n.nodePlace(at) == n.Faults[0].Places[0] })]
	step := float64(stepped.clock.step)
	wantNear(t, "the rise into the node", g.meanRise(t, fmt.Sprintf("/links/link[to=%d]/delay", stepped.id)), step, step/5)
}

func TestFailedLinkCarriesNothing(t *testing.T) {
	n := draw(t, "a link fails in one direction", 1)
	g := duringFault(t, n)
	l := faultyLink(n)
	// The tick in which the fault starts still has packets from before it.
	wantNear(t, "the packets of the link", g.of(t, n.linkPlaces(l)[0].Resource+"/state/packets"), 0,
		5+totalRate(n.flowsCrossing(l)))
	if g.of(t, n.linkPlaces(l.reverse)[0].Resource+"/state/packets") == 0 {
		t.Error("the other direction carried nothing")
	}
	if g.of(t, "/flows/flow/state/path-changes") == 0 {
		t.Error("no flow changed its path")
	}
}

func TestLossShowsInSequenceNumbers(t *testing.T) {
	n := draw(t, "a link loses a fifth", 1)
	g := duringFault(t, n)
	lost := g.of(t, "/flows/flow/sequence/state/lost")
	crossed := g.of(t, n.Faults[0].Places[0].Resource+"/state/packets")
	wantNear(t, "the share of lost packets", lost/(lost+crossed), 0.2, 0.05)
}

func TestLostExportsShowInMessageNumbers(t *testing.T) {
	n := draw(t, "healthy, lost export messages", 1)
	final := treeAt(t, n, n.start.Add(n.duration))
	lost := sum(t, final, "/exporters/exporter/state/counters/lost-records")
	received := sum(t, final, "/flows/flow/state/packets")
	wantNear(t, "the share of lost records", lost/(lost+received), n.exports.lossShare, n.exports.lossShare/4)
}

func TestSlowNodeHoldsMax(t *testing.T) {
	n := draw(t, "MAX only, above the slowest node", 1)
	g := duringFault(t, n)
	extremes := n.Faults[0].Places[0].Resource + "/state/extremes"
	seconds := n.Faults[0].End.Sub(n.Faults[0].Start).Seconds()
	usual := sum(t, g.before, extremes) / n.Faults[0].Start.Sub(n.start).Seconds()
	if got := g.of(t, extremes) / seconds; got < usual+minFaultRate/2 {
		t.Errorf("the node held %.1f MAX aggregates a second, and %.1f before the fault", got, usual)
	}
}

func TestRecordsCarryDelay(t *testing.T) {
	n := draw(t, "one exporter's flow goes from 1 to 80 ms", 1)
	mean := n.Faults[0].Places[0].Resource + "/delay/state/mean"
	wantNear(t, "the usual delay", sum(t, treeAt(t, n, n.Faults[0].Start), mean), 1.3e6, 0.4e6)
	wantNear(t, "the delay in the fault", sum(t, treeAt(t, n, n.Faults[0].End), mean), 80e6, 20e6)
}

func TestLinksWithSameFlows(t *testing.T) {
	first, second, third := &link{}, &link{}, &link{}
	b := &builder{Network: &Network{flows: []*flow{{path: path{first, second, third}}, {path: path{third}}}}}
	if got := b.linksWithSameFlows(first); !slices.Equal(got, []*link{second}) {
		t.Errorf("got %d links like the first, want only the second", len(got))
	}
	if got := b.linksWithSameFlows(third); len(got) > 0 {
		t.Errorf("got %d links like the third, want none", len(got))
	}
}
