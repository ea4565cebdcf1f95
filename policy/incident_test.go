package policy

import (
	"bytes"
	"cmp"
	"compress/gzip"
	"io"
	"log/slog"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/alert"
	"github.com/ioam-gateway/ioam-gateway/internal/state"
	"github.com/ioam-gateway/ioam-gateway/internal/wiring"
	"github.com/ioam-gateway/ioam-gateway/model"
	"github.com/ioam-gateway/ioam-gateway/policy/internal/incident"
)

const (
	linkPath      = "/links/link[namespace=0][from=2][to=3]"
	incidentState = "/incidents/incident/state"
)

func TestASlowLinkIsOneIncident(t *testing.T) {
	n := newNetwork(t)
	n.delays[link{1, 2}] = 25 * ms
	n.learn()
	n.want(linkPath+"/state", "baseline-delay", "1000000", "excess-delay", "0")

	n.delays[link{2, 3}] = 5 * ms
	n.expect(n.run(2))
	n.expect(n.run(1), "^firing LINK_DELAY: link 2 → 3 adds 4 ms more than its usual 1 ms since 03:04:26 UTC; 2 flows are affected$")
	n.expect(n.run(100))
	n.want(linkPath+"/state", "baseline-delay", "1000000", "excess-delay", "4000000")
	n.want(incidentState, "open", "true", "cause", "LINK_DELAY", "resource", linkPath,
		"baseline", "1000000", "value", "5000000", "affected-flows", "2")
	n.want("/incidents/incident/flows/flow[destination=10.0.0.1/32]/state", "excess-delay", "4000000")
	n.want("/incidents/incident/flows/flow[destination=10.0.0.2/32]/state", "excess-delay", absent)

	n.delays[link{2, 3}] = ms
	n.expect(n.run(4))
	n.expect(n.run(1), "^resolved LINK_DELAY: .* is over after 1m43s; the peak was 4 ms more than usual$")
	n.want(incidentState, "open", "false")
	n.expect(n.run(3600))
	n.want(incidentState, "open", absent)
}

func TestAClockStepBlamesNoLink(t *testing.T) {
	n := newNetwork(t)
	n.learn()
	n.clocks[3] = 6 * ms
	n.expect(n.run(30), `^firing CLOCK: the clock of node 3 stepped by \+6 ms; traffic is not affected$`)
	n.want(linkPath+"/state", "excess-delay", "0")

	n.delays[link{3, 4}] = 3 * ms // which is measured as -3 ms
	n.expect(n.run(10), "^firing LINK_DELAY: link 3 → 4 adds 2 ms more")
	n.clocks[3] = 0
	n.expect(n.run(10), "^resolved CLOCK")
}

func TestBothDirectionsShareAnIncidentUntilOneRecovers(t *testing.T) {
	n := newNetwork(t)
	n.paths = append(n.paths, []uint64{4, 3, 2, 1})
	n.learn()
	n.delays[link{2, 3}] = 5 * ms
	n.delays[link{3, 2}] = 5 * ms
	n.expect(n.run(10), "^firing LINK_DELAY: link 2 → 3 .*, in both directions; 3 flows are affected")
	n.delays[link{2, 3}] = ms
	n.expect(n.run(10), "^resolved LINK_DELAY: .* link 2 → 3 is over", "^firing LINK_DELAY: link 3 → 2 ")
}

func TestTracesWithoutTimeAreNoRecovery(t *testing.T) {
	n := newNetwork(t)
	n.learn()
	n.delays[link{2, 3}] = 5 * ms
	n.expect(n.run(5), "^firing")
	n.alter = func(hop *model.Hop) { hop.Time = model.Optional[int64]{} }
	n.expect(n.run(20), "^resolved LINK_DELAY: .* whether it recovered is not known$")
}

func TestAFaultInTracesAndDelayRecordsIsOneIncident(t *testing.T) {
	n := newNetwork(t)
	// The flow to 10.0.0.8 has two exporters, with link 2 → 3 between them. That to 10.0.0.9 has one, after it.
	run := func(windows int) (transitions []alert.Transition) {
		for range windows {
			delay := cmp.Or(n.delays[link{2, 3}], ms)
			n.sendRecord("a", 8, 64, ms)
			n.sendRecord("b", 8, 63, ms+delay)
			n.sendRecord("c", 9, 60, 3*ms+delay)
			transitions = append(transitions, n.run(1)...)
		}
		return transitions
	}
	n.expect(run(25))
	n.delays[link{2, 3}] = 5 * ms
	n.expect(run(30), "^firing LINK_DELAY")
	n.want(incidentState, "affected-flows", "4")
	n.delays[link{2, 3}] = ms
	n.expect(run(30), "^resolved LINK_DELAY")
}

func TestADetourIsOneIncident(t *testing.T) {
	n := newNetwork(t)
	n.learn()
	usual := n.paths
	n.paths = [][]uint64{{1, 2, 6, 3, 4}, {1, 2, 6, 3, 5}, usual[2], usual[3]}
	n.expect(n.run(40), "^firing PATH_CHANGE: 2 flows left link 2 → 3 for 2 → 6 → 3, which adds 1 ms$")
	n.paths = usual
	n.expect(n.run(40), "^resolved PATH_CHANGE: flows are back on link 2 → 3")
}

func TestARouterThatStopsWritingIsNoDetour(t *testing.T) {
	n := newNetwork(t)
	n.paths = n.paths[:2]
	n.learn()
	n.alter = func(hop *model.Hop) {
		if hop.Node.Value == 2 {
			*hop = model.Hop{}
		}
	}
	n.expect(n.run(40))
	n.alter = nil
	n.expect(n.run(40))
}

func TestALastingLevelBecomesTheBaseline(t *testing.T) {
	n := newNetwork(t)
	n.settings.incidents.AcceptAfter = time.Minute
	n.restart()
	n.learn()
	n.delays[link{2, 3}] = 5 * ms
	n.expect(n.run(60), "^firing")
	n.expect(n.run(100), "^resolved LINK_DELAY: .* is now the baseline$")
	n.delays[link{2, 3}] = 9 * ms
	n.expect(n.run(5), "^firing LINK_DELAY: link 2 → 3 adds 4 ms more than its usual 5 ms")
}

func TestAnIncidentEndsWhenItsDataStops(t *testing.T) {
	n := newNetwork(t)
	n.learn()
	n.delays[link{2, 3}] = 5 * ms
	n.expect(n.run(5), "^firing")
	n.paths = nil
	n.expect(n.run(9))
	n.expect(n.run(1), "^resolved LINK_DELAY: .* whether it recovered is not known$")
}

func TestSettingsThatOpenNoIncident(t *testing.T) {
	for name, change := range map[string]func(*incident.Settings){
		"disabled":              func(s *incident.Settings) { s.Enabled = false },
		"a greater min-rise":    func(s *incident.Settings) { s.MinRise = 5 * ms },
		"no room for baselines": func(s *incident.Settings) { s.MaxBaselines = 0 },
	} {
		t.Run(name, func(t *testing.T) {
			n := newNetwork(t)
			change(&n.settings.incidents)
			n.restart()
			n.learn()
			n.delays[link{2, 3}] = 5 * ms
			n.expect(n.run(20))
		})
	}
}

func TestBaselinesAreCapped(t *testing.T) {
	n := newNetwork(t)
	n.settings.incidents.MaxBaselines = 5
	n.restart()
	n.learn()
	// The flows cross eight links, of which three are refused in each window.
	n.want("/diagnosis/state", "ready-baselines", "5", "refused-samples", "75")
}

func TestIncidentsAndBaselinesOutlastARestart(t *testing.T) {
	n := newNetwork(t)
	n.learn()
	n.restart()
	n.delays[link{2, 3}] = 5 * ms
	opened := n.run(3)
	n.expect(opened, "^firing LINK_DELAY")

	n.now = n.now.Add(time.Hour)
	n.restart()
	n.want(incidentState, "open", "true", "id", opened[0].Subject)
	n.expect(n.engine.Firing(), "^firing LINK_DELAY")
	n.expect(n.run(100))
	n.want(linkPath+"/state", "baseline-delay", "1000000")

	n.delays[link{2, 3}] = ms
	closed := n.run(10)
	n.expect(closed, "^resolved LINK_DELAY")
	if closed[0].Fingerprint() != opened[0].Fingerprint() || !closed[0].StartsAt.Equal(opened[0].StartsAt) {
		t.Errorf("%+v does not resolve %+v", closed[0], opened[0])
	}
}

// After a restart a hub reads its whole stream again, which can hold a fault that is long over.
func TestWindowsThatAreReadAgainAreNotLearnedAgain(t *testing.T) {
	n := newNetwork(t)
	start := n.now
	n.expect(n.run(200))
	n.apply(wiring.Outcome{Stored: n.engine.Flush()})
	n.restart()
	n.now = start
	n.delays[link{2, 3}] = 5 * ms
	n.expect(n.run(10))
}

func TestBaselinesGoOnWhenTheClockWasSetBack(t *testing.T) {
	n := newNetwork(t)
	n.learn()
	n.now = n.now.Add(-time.Hour)
	n.restart()
	n.delays[link{2, 3}] = 5 * ms
	n.expect(n.run(10), "^firing LINK_DELAY")
}

// The fixture was stored by newNetwork with the policy slowFlows, 10 windows after link 2 → 3 had
// gone from 1 to 5 ms. Never write it again.
func TestStoredIncidentsOfFormat1(t *testing.T) {
	n := newNetwork(t)
	n.store = openFixture(t, "testdata/incidents-format-1.db.gz")
	n.now = n.now.Add(time.Hour)
	n.restart(slowFlows)
	n.want(incidentState, "open", "true", "cause", "LINK_DELAY", "resource", linkPath, "value", "5000000")

	n.delays[link{2, 3}] = 5 * ms
	n.expect(n.run(3))
	n.want(linkPath+"/state", "baseline-delay", "1000000", "excess-delay", "4000000")
	n.delays[link{2, 3}] = ms
	n.expect(sentTo(alert.IncidentReceivers, n.run(10)), "^resolved LINK_DELAY")
}

// openFixture opens a copy of a compressed state.db.
func openFixture(t *testing.T, name string) *state.Store {
	t.Helper()
	compressed, err := os.ReadFile(name)
	if err != nil {
		t.Fatal(err)
	}
	reader, err := gzip.NewReader(bytes.NewReader(compressed))
	if err != nil {
		t.Fatal(err)
	}
	content, err := io.ReadAll(reader)
	if err != nil {
		t.Fatal(err)
	}
	folder := t.TempDir()
	if err := os.WriteFile(filepath.Join(folder, "state.db"), content, 0o600); err != nil {
		t.Fatal(err)
	}
	store, err := state.Open(folder, slog.Default())
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = store.Close() })
	return store
}
