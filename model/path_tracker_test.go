package model

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"
)

// via returns n packets that go from node 1 to node 99 through another.
func via(node int64, n int) []Observation {
	return slices.Repeat([]Observation{across(1, node, 99)}, n)
}

// listedPaths closes a window with these packets of one flow, and returns the flow's paths.
func (r *rig) listedPaths(packets ...Observation) []string {
	r.window(packets...)
	return r.model.TakeEvidence().Flows[0].Row.Paths
}

func neverIdle(c *settings) { c.IdleTimeout = time.Hour }

func TestOnePathCostsOneSlice(t *testing.T) {
	r := newRig(t)
	first := r.listedPaths(via(2, 1)...)
	if second := r.listedPaths(via(2, 1)...); &first[0] != &second[0] {
		t.Error("an unchanged list was copied")
	}
}

func TestTrackerKeepsOnlyFlowsWithSeveralPaths(t *testing.T) {
	r := newRig(t)
	tracker := newPathTracker(time.Hour)
	r.model.flows.SetTracker(tracker)
	wantFlows := func(when string, want int) {
		if got := len(tracker.histories); got != want {
			t.Errorf("%s, %d flows are kept, want %d", when, got, want)
		}
	}
	r.window(via(2, 9)...)
	wantFlows("with one path", 0)
	r.window(via(3, 1)...)
	wantFlows("with two paths", 1)
	r.window(via(3, 9)...)
	r.window(via(3, 9)...)
	wantFlows("after a reroute", 0)
	r.window(via(2, 1)...)
	for range 3 {
		r.window()
	}
	wantFlows("after expiry", 0)
}

func TestFewPacketsKeepAllPathsOfECMP(t *testing.T) {
	for _, numPaths := range []int{2, 4, 16} {
		r := newRig(t, neverIdle)
		random := rand.New(rand.NewPCG(1, uint64(numPaths)))
		const learning, windows = 200, 1000
		var listed int
		for i := range learning + windows {
			paths := r.listedPaths(via(10+random.Int64N(int64(numPaths)), 1)...)
			if i >= learning {
				listed += len(paths)
			}
		}
		if listed < windows*numPaths*99/100 {
			t.Errorf("on average, %.2f of %d paths are listed", float64(listed)/windows, numPaths)
		}
	}
}

func TestAbandonedPathLeaves(t *testing.T) {
	const flow = "/flows/flow/state"
	t.Run("after 8 packets", func(t *testing.T) {
		r := newRig(t, neverIdle)
		r.window(via(3, 1)...)
		for range 7 {
			r.window(via(2, 1)...)
		}
		r.want(flow, "paths", `["1-2-99","1-3-99"]`)
		r.window(via(2, 1)...)
		r.want(flow, "paths", `["1-2-99"]`)
	})
	t.Run("after 8 of its share", func(t *testing.T) {
		r := newRig(t, neverIdle)
		r.window(slices.Concat(via(2, 75), via(3, 25))...)
		r.window(via(2, 31)...)
		r.want(flow, "paths", `["1-2-99","1-3-99"]`)
		r.window(via(2, 1)...)
		r.want(flow, "paths", `["1-2-99"]`)
	})
	t.Run("early in a busy window", func(t *testing.T) {
		r := newRig(t, neverIdle)
		r.window(via(2, 1000)...)
		r.window(slices.Concat(via(2, 1), via(3, 999))...)
		r.window(via(3, 1000)...)
		r.want(flow, "paths", `["1-3-99"]`)
	})
	t.Run("after idle-timeout", func(t *testing.T) {
		r := newRig(t)
		r.window(via(2, 1)...)
		r.window(via(3, 1)...)
		r.want(flow, "paths", `["1-2-99","1-3-99"]`)
		r.window(via(3, 1)...)
		r.want(flow, "paths", `["1-3-99"]`)
	})
	t.Run("with its namespace", func(t *testing.T) {
		r := newRig(t)
		r.window(slices.Concat(via(2, 1), via(3, 1))...)
		other := across(5, 6)
		other.Traces[0].Namespace = 11
		r.window(other)
		r.want(flow, "paths", `["5-6"]`, "path-namespace", "11")
	})
}

func TestPathsAreCapped(t *testing.T) {
	r := newRig(t, neverIdle)
	var packets []Observation
	for node := int64(49); node >= 20; node-- {
		packets = append(packets, via(node, 1)...)
	}
	paths := r.listedPaths(packets...)
	if len(paths) != 16 || !slices.IsSorted(paths) || paths[15] != "1-35-99" {
		t.Errorf("the paths are %v", paths)
	}
	paths = r.listedPaths(via(77, 1)...)
	if len(paths) != 16 || paths[15] != "1-77-99" {
		t.Errorf("after a new path, the paths are %v", paths)
	}
}

// A hub must not count a window's packets again when more of that window arrives.
func TestHubCountsMissedPacketsOnce(t *testing.T) {
	var sent []sentRows
	gateway, hub := publishingRig(t, &sent), newFleetRig(t)
	gateway.window(slices.Concat(via(2, 1), via(3, 1))...)
	hub.merge(sent)
	hub.window()

	sent = nil
	gateway.window(via(2, 5)...)
	for range 3 { // as from three gateways
		hub.merge(sent)
	}
	hub.window()
	hub.want("/flows/flow/state", "paths", `["1-2-99","1-3-99"]`)
	hub.merge(sent) // a fourth is late, and brings the path's missed packets to 10
	hub.window()
	hub.want("/flows/flow/state", "paths", `["1-2-99"]`)
}
