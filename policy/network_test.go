package policy

import (
	"cmp"
	"fmt"
	"net/netip"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/alert"
	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/model"
)

const ms = time.Millisecond

// hold is a network's incidents.hold.
const hold = 5 * time.Second

// A network is a rig that finds incidents, and that is sent the traces of some flows in each window.
type network struct {
	*rig
	// paths has the node ids of each flow. The flow with index i goes to 10.0.0.i.
	paths [][]uint64
	// delays has the links that do not take 1 ms, and clocks the nodes whose clock is off.
	delays map[link]time.Duration
	clocks map[uint64]time.Duration
	// alter changes each hop before it is sent, unless it is nil. A hop that it makes zero is left out.
	alter func(*model.Hop)
}

type link struct{ from, to uint64 }

// newNetwork returns a network in which two flows cross link 2 → 3, and two avoid it.
func newNetwork(t *testing.T, policies ...config.Policy) *network {
	t.Helper()
	n := &network{
		rig:    newStoredRig(t),
		paths:  [][]uint64{{1, 2, 3, 4}, {1, 2, 3, 5}, {1, 2, 6, 4}, {1, 6, 3, 4}},
		delays: map[link]time.Duration{},
		clocks: map[uint64]time.Duration{},
	}
	n.settings.maxAlerts = 100
	n.settings.incidents.Enabled = true
	n.settings.incidents.Hold = hold
	n.restart(policies...)
	return n
}

func (n *network) sendTraces() {
	const packets = 10
	for flow, path := range n.paths {
		hops := make([]model.Hop, len(path))
		at := n.now
		for i, node := range path {
			if i > 0 {
				at = at.Add(cmp.Or(n.delays[link{path[i-1], node}], ms))
			}
			hops[i] = model.Hop{Node: model.Some(node), HopLimit: model.Some(uint8(64 - i)), Time: model.Some(at.Add(n.clocks[node]).UnixNano())}
			if n.alter != nil {
				n.alter(&hops[i])
			}
		}
		hops = slices.DeleteFunc(hops, func(hop model.Hop) bool { return hop == model.Hop{} })
		for range packets {
			n.observe(model.Observation{
				Destination: netip.AddrFrom4([4]byte{10, 0, 0, byte(flow)}),
				Traces:      []model.Trace{{Hops: hops}},
			})
		}
	}
}

// sendRecord sends a delay record of 100 packets of the flow to 10.0.0.host.
func (r *rig) sendRecord(exporter string, host byte, hopLimit uint8, mean time.Duration) {
	batch := r.recorder.Begin(r.now, model.Exporter{Name: exporter})
	defer batch.End()
	batch.Observe(&model.Observation{
		Destination: netip.AddrFrom4([4]byte{10, 0, 0, host}),
		HopLimit:    model.Some(hopLimit),
		Packets:     model.Some[uint64](100),
		Delay:       model.Delay{Mean: model.Some(mean)},
	})
}

// run closes some windows with traces, and returns their transitions.
func (n *network) run(windows int) []alert.Transition {
	var transitions []alert.Transition
	for range windows {
		n.sendTraces()
		n.close()
		transitions = append(transitions, n.last...)
	}
	return transitions
}

// learn runs until the baselines are ready.
func (n *network) learn() {
	n.Helper()
	n.expect(n.run(25))
}

// expect checks that there is a transition for each of want, and that its status, policy and text
// match that regular expression.
func (r *rig) expect(transitions []alert.Transition, want ...string) {
	r.Helper()
	var got []string
	for _, t := range transitions {
		got = append(got, fmt.Sprintf("%s %s: %s", t.Status, t.Policy, t.Text))
	}
	matches := func(text, pattern string) bool { return regexp.MustCompile(pattern).MatchString(text) }
	if !slices.EqualFunc(got, want, matches) {
		r.Fatalf("got:\n%s\nwant:\n%s", strings.Join(got, "\n"), strings.Join(want, "\n"))
	}
}

// sentTo returns the transitions that the receivers of an audience get.
func sentTo(audience alert.Audience, transitions []alert.Transition) []alert.Transition {
	return slices.DeleteFunc(slices.Clone(transitions), func(t alert.Transition) bool {
		return t.Audience != alert.AllReceivers && t.Audience != audience
	})
}
