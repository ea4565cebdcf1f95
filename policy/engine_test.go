package policy

import (
	"log/slog"
	"net/netip"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/alert"
	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/internal/configtree"
	"github.com/ioam-gateway/ioam-gateway/internal/modeltest"
	"github.com/ioam-gateway/ioam-gateway/internal/state"
	"github.com/ioam-gateway/ioam-gateway/internal/testenv"
	"github.com/ioam-gateway/ioam-gateway/internal/tree"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/candidate"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/treetest"
	"github.com/ioam-gateway/ioam-gateway/internal/wiring"
	"github.com/ioam-gateway/ioam-gateway/model"
	"github.com/ioam-gateway/ioam-gateway/policy/internal/incident"
)

func TestMain(m *testing.M) {
	testenv.Seed()
	os.Exit(m.Run())
}

const (
	absent   = treetest.Absent
	meanPath = "/flows/flow/delay/state/mean"
	// A rig's windows last a second, and its rows expire after idle.
	idle = 10 * time.Second
)

// A rig is an engine behind a real model.
type rig struct {
	*testing.T
	now      time.Time
	store    *state.Store
	model    modeltest.Model
	recorder *model.Recorder
	tree     *tree.Tree
	engine   *engine
	settings settings
	last     []alert.Transition
}

func newRig(t *testing.T, policies ...config.Policy) *rig {
	t.Helper()
	r := &rig{T: t, now: time.Date(2026, 1, 2, 3, 4, 0, 0, time.UTC)}
	r.settings = settings{
		idleTimeout: idle,
		maxAlerts:   3,
		incidents:   incident.Settings{Incidents: config.Default().Incidents, Window: time.Second, IdleTimeout: idle, MaxBaselines: 100},
	}
	r.settings.incidents.Enabled = false
	r.restart(policies...)
	return r
}

func newStoredRig(t *testing.T, policies ...config.Policy) *rig {
	t.Helper()
	r := newRig(t)
	store, err := state.Open(t.TempDir(), slog.Default())
	if err != nil {
		t.Fatal(err)
	}
	r.store = store
	t.Cleanup(func() { _ = r.store.Close() })
	r.restart(policies...)
	return r
}

// restart discards all state except the store, as kill -9 does.
func (r *rig) restart(policies ...config.Policy) string {
	r.Helper()
	r.tree = tree.New()
	r.model = modeltest.New(modeltest.Config(idle, 100), r.now)
	r.recorder = r.model.NewRecorder()
	r.engine = newEngine(r.settings, r.tree)
	r.model.SetRetention(r.engine.NeedsIdleRow)
	if err := r.engine.Restore(r.store, r.now); err != nil {
		r.Fatal(err)
	}
	return r.set(policies...)
}

func (r *rig) set(policies ...config.Policy) string {
	r.Helper()
	var definitions []wiring.PolicyDefinition
	for _, c := range policies {
		definitions = append(definitions, wiring.PolicyDefinition{Policy: c})
	}
	result, err := r.engine.SetPolicies(definitions, r.now)
	if err != nil {
		r.Fatal(err)
	}
	return r.apply(result)
}

// apply stores and publishes an outcome, and returns its transitions in a form such as "firing warning".
func (r *rig) apply(result wiring.Outcome) string {
	if err := r.store.Write(result.Stored...); err != nil {
		r.Fatal(err)
	}
	r.tree.Commit(r.now, result.Edits)
	r.last = result.Transitions
	var fields []string
	for _, t := range result.Transitions {
		fields = append(fields, string(t.Status), t.Severity)
	}
	return strings.Join(fields, " ")
}

func (r *rig) observe(o model.Observation) {
	batch := r.recorder.Begin(r.now, model.Exporter{Name: "r1"})
	defer batch.End()
	batch.Observe(&o)
}

// send reports packets with a mean delay for the flow to 10.0.0.host.
func (r *rig) send(host byte, packets uint64, mean time.Duration) {
	r.observe(model.Observation{
		Destination: netip.AddrFrom4([4]byte{10, 0, 0, host}), Packets: model.Some(packets), Delay: model.Delay{Mean: model.Some(mean)},
	})
}

func (r *rig) close() string {
	r.now = r.now.Add(time.Second)
	edits := r.model.CloseWindow(r.now)
	edits = r.engine.Measure(r.model.TakeEvidence(), edits)
	return r.apply(r.engine.Evaluate(r.tree.Commit(r.now, edits)))
}

// windows closes a window for each mean, where 0 is an empty one, and checks the
// transitions of them all.
func (r *rig) windows(want string, means ...time.Duration) {
	r.Helper()
	var got string
	for _, mean := range means {
		if mean > 0 {
			r.send(1, 1, mean)
		}
		got = strings.TrimSpace(got + " " + r.close())
	}
	if got != want {
		r.Errorf("means of %v gave %q, want %q", means, got, want)
	}
}

func emptyWindows(windows int) []time.Duration { return make([]time.Duration, windows) }

func (r *rig) want(path string, pairs ...string) {
	r.Helper()
	treetest.Want(r, r.tree, path, pairs...)
}

func slow(t config.Thresholds) config.Policy {
	return config.Policy{Name: "slow", Path: meanPath, Thresholds: t}
}

func TestTextsOfAnAlertsLifecycle(t *testing.T) {
	c := slow(config.Thresholds{Warning: "5ms", Critical: "20ms", Clear: "4ms"})
	c.Labels = map[string]string{"team": "noc"}
	r := newRig(t, c)
	const what = "mean delay of flow any → 10.0.0.1 at r1 is "

	r.windows("firing warning", 6*time.Millisecond)
	first := r.last[0]
	if want := what + "6 ms, above 5 ms since 2026-01-02 03:04:01 UTC"; first.Text != want || first.Labels["team"] != "noc" {
		t.Errorf("got %+v, want %q", first, want)
	}
	r.windows("firing critical", 30*time.Millisecond)
	if e := r.last[0]; e.Previous != "warning" || e.Fingerprint() != first.Fingerprint() || e.ID() == first.ID() || !e.StartsAt.Equal(first.StartsAt) {
		t.Errorf("the escalation is %+v", e)
	}
	r.windows("firing warning resolved warning", 4500*time.Microsecond, time.Millisecond)
	if got, want := r.last[0].Text, what+"back at 1 ms after 3s; the peak was 30 ms"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
	r.want("/policies/policy/state", "matched-rows", "1", "firing-alerts", "0", "evaluated-windows", "4", "violated-windows", "2")
	r.windows("", emptyWindows(299)...)
	r.want("/alerts/alert/state", "status", "CLEARED", "level", "0", "peak", "30000000")
	r.windows("", 0)
	r.want("/alerts/alert/state", "status", absent)
	r.want("/policies/policy/state", "matched-rows", "0")
}

func TestExpiryIsNotRecovery(t *testing.T) {
	r := newRig(t, slow(config.Thresholds{Warning: "5"}))
	r.windows("firing warning", 6)
	r.windows("resolved warning", emptyWindows(10)...)
	if text := r.last[0].Text; !strings.Contains(text, "data stopped") || strings.Contains(text, "back at") {
		t.Error(text)
	}
}

func TestCountersAreEvaluatedByTheirIncrease(t *testing.T) {
	const packets = "/flows/flow/state/packets"
	r := newRig(t, config.Policy{Name: "busy", Path: packets, Thresholds: config.Thresholds{Warning: "1"}})
	r.windows("", 1, 1, 1)
	r.send(1, 1, 1)
	r.windows("firing warning resolved warning", 1, 0)

	r.set(config.Policy{Name: "quiet", Path: packets, Condition: "Below", Thresholds: config.Thresholds{Critical: "1"}})
	r.windows("firing critical resolved critical", 1, 0, 0, 1)
}

func TestBaselineDoesNotLearnFromBreaches(t *testing.T) {
	r := newStoredRig(t, slow(config.Thresholds{Warning: "3x"}))
	r.windows("", 100, 80, 120, 100, 100)
	r.restart(slow(config.Thresholds{Warning: "3x"}))
	r.windows("firing warning", 301, 400, 400, 400, 400, 400, 400, 400, 400, 400, 400, 400)
	r.want("/alerts/alert/state", "baseline", "100", "threshold", "300")
	r.windows("resolved warning", 300)
}

func TestFirstMatchingOverrideApplies(t *testing.T) {
	c := slow(config.Thresholds{Warning: "5", Critical: "100", Clear: "4"})
	c.Overrides = []config.Override{
		{Match: map[string]string{"destination": "10.0.0.2"}, Thresholds: config.Thresholds{Warning: "50"}},
		{Match: map[string]string{"destination": "10.0.0.2/31", "exporter": "r1"}, Thresholds: config.Thresholds{Warning: "1", Critical: "2"}},
	}
	r := newRig(t, c)
	for host := range byte(3) {
		r.send(host+1, 1, 10)
	}
	r.close()
	for host, severity := range map[string]string{"1": "WARNING", "2": absent, "3": "CRITICAL"} {
		r.want("/alerts/alert[subject=r1,0.0.0.0/0,10.0.0."+host+"/32]", "state/severity", severity)
	}

	rows := candidate.New(configtree.PolicyRows(c)).Rows()
	if back, err := configtree.Policies(rows); err != nil || back[0].Digest() != c.Digest() {
		t.Errorf("the rows give %+v, %v", back, err)
	}
}

func TestAbsence(t *testing.T) {
	c := config.Policy{Name: "silent", Path: "/flows/flow/aggregates/aggregate/state/last", AbsentFor: "15s", ForgetAfter: "20s"}
	r := newStoredRig(t, c)
	sample := model.Observation{Aggregates: []model.Aggregate{{Value: 1}}}
	r.observe(sample)
	r.windows("", emptyWindows(15)...)
	r.windows("firing warning", 0)
	r.want("/flows/flow", "state/exporter", "r1", "aggregates/aggregate/state/last", "1")
	r.want("/alerts/alert/state", "absent", "true", "value", absent)
	r.observe(sample)
	r.windows("resolved warning", 0)

	r.restart(c)
	r.windows("firing warning", emptyWindows(15)...)
	r.windows("", emptyWindows(10)...)
	r.restart(c)
	r.windows("", emptyWindows(9)...)
	r.windows("resolved warning", 0)
}

func TestAbsentRowIsDeletedAfterForgetAfter(t *testing.T) {
	r := newRig(t, config.Policy{Name: "silent", Path: "/exporters/exporter/state/counters/packets", AbsentFor: "2s", ForgetAfter: "20s"})
	r.windows("firing warning", 1, 0, 0)
	r.windows("resolved warning", emptyWindows(21)...)
	r.want("/exporters/exporter", "state/name", absent)
}

func TestRestart(t *testing.T) {
	c := slow(config.Thresholds{Warning: "5"})
	r := newStoredRig(t, c)
	r.windows("firing warning", 9, 6)
	if got := r.restart(c); got != "" || len(r.engine.Firing()) != 1 {
		t.Errorf("a restart announced %q", got)
	}
	r.want("/alerts/alert/state", "status", "FIRING", "peak", "9", "value", "6")
	r.windows("", 0, 7)
	r.restart(c)
	r.windows("", emptyWindows(9)...)
	r.windows("resolved warning", 0)

	r.windows("firing warning", 9)
	if got := r.restart(); got != "resolved warning" || !strings.Contains(r.last[0].Text, "policy was removed") {
		t.Errorf("a restart without the policy announced %+v", r.last)
	}
	r.windows("", emptyWindows(300)...)
	if err := r.store.Read(bucket, func(string, []byte) error { return os.ErrExist }); err != nil || len(r.engine.policies) > 0 {
		t.Errorf("something is left of the policy: %v", err)
	}
}

func TestOnlyChangedPoliciesLoseTheirState(t *testing.T) {
	kept, changed := slow(config.Thresholds{Warning: "5"}), slow(config.Thresholds{Critical: "5"})
	changed.Name = "other"
	r := newRig(t, kept, changed)
	r.windows("firing critical firing warning", 6)
	kept.Condition = "above"
	changed.Critical = "4"
	if got := r.set(kept, changed); got != "resolved critical" {
		t.Errorf("got %q", got)
	}
	r.want("/policies/policy[name=other]", "state/matched-rows", "1", "config/critical", "4")
	r.windows("firing critical", 6)
}

func TestAlertsAreCapped(t *testing.T) {
	r := newRig(t, slow(config.Thresholds{Warning: "5"}))
	for host := range byte(5) {
		r.send(host, 1, 6)
	}
	r.close()
	r.want("/policies/policy/state", "firing-alerts", "3", "suppressed-alerts", "2")
}

func TestQuantitiesFollowTheRowsUnit(t *testing.T) {
	r := newRig(t, config.Policy{Name: "p", Path: "/flows/flow/aggregates/aggregate/state/max", Thresholds: config.Thresholds{Warning: "5ms"}})
	r.observe(model.Observation{Aggregates: []model.Aggregate{
		{Name: "a", Unit: "us", Value: 5001}, {Name: "b", Unit: "ns", Value: 5001}, {Name: "c", Unit: "ppm", Value: 1e9},
	}})
	r.windows("firing warning", 0)
	r.want("/alerts/alert/state", "threshold", "5000", "unit", "us")
	r.want("/policies/policy/state", "unfit-values", "1")
}

func TestInvalidPolicies(t *testing.T) {
	const aggregate = "/flows/flow/aggregates/aggregate[parameter=255]/state/max"
	w := config.Thresholds{Warning: "5"}
	for want, c := range map[string]config.Policy{
		"nearest path is " + meanPath:      {Path: "/flows/flow/delay/mean", Thresholds: w},
		"its keys are":                     {Path: "/flows/flow[src=::1]/delay/state/mean", Thresholds: w},
		"not a numeric leaf":               {Path: "/flows/flow/state/path", Thresholds: w},
		"cannot watch":                     {Path: "/alerts/alert/state/level", Thresholds: w},
		"needs warning, critical or":       {Path: meanPath},
		"80% does not fit":                 {Path: meanPath, Thresholds: config.Thresholds{Warning: "80%"}},
		"does not fit the unit of param":   {Path: aggregate, Thresholds: config.Thresholds{Warning: "5ms"}},
		"critical 4ms is on the wrong":     {Path: meanPath, Thresholds: config.Thresholds{Warning: "5000000", Critical: "4ms"}},
		"critical 6 is on the wrong":       {Path: meanPath, Condition: "below", Thresholds: config.Thresholds{Warning: "5", Critical: "6"}},
		"clear 6ms is on the wrong":        {Path: meanPath, Thresholds: config.Thresholds{Warning: "5ms", Critical: "9ms", Clear: "6ms"}},
		"for: 15 has no unit":              {Path: meanPath, Thresholds: w, For: "15"},
		"min-samples needs":                {Path: "/flows/flow/state/packets", Thresholds: w, MinSamples: 2},
		"not valid in Prometheus":          {Path: meanPath, Thresholds: w, Labels: map[string]string{"a-b": "c"}},
		"one that the gateway sets":        {Path: meanPath, Thresholds: w, Labels: map[string]string{"source": "c"}},
		`no receiver "pager"`:              {Path: meanPath, Thresholds: w, Receivers: []string{"pager"}},
		`no key "dest"; the nearest is "d`: {Path: meanPath, Overrides: []config.Override{{Match: map[string]string{"dest": "::1"}, Thresholds: w}}},
	} {
		c.Name = "p"
		if err := (references{parameterUnits: map[string][]string{"255": {"points"}}}).check(c); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
