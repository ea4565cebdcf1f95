package fleet

import (
	"encoding/json"
	"fmt"
	"log/slog"
	"net/netip"
	"testing"
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/internal/config/configtest"
	"github.com/ioam-gateway/ioam-gateway/internal/configstore"
	"github.com/ioam-gateway/ioam-gateway/internal/modeltest"
	"github.com/ioam-gateway/ioam-gateway/internal/pipeline"
	"github.com/ioam-gateway/ioam-gateway/internal/state"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/treetest"
	"github.com/ioam-gateway/ioam-gateway/internal/wiring"
	"github.com/ioam-gateway/ioam-gateway/model"
	"github.com/ioam-gateway/ioam-gateway/northbound"
)

var quiet = slog.New(slog.DiscardHandler)

const policies = `
window: 1s
views: [{name: by-port, dimensions: [sourceTransportPort]}]
policies:
  - {name: slow, path: /flows/flow/delay/state/mean, warning: 5ms}
  - {name: silent, path: /fleet/gateways/gateway/state/lag, warning: 3s}
  - {name: dropping, path: /fleet/gateways/gateway/state/dropped-rows, warning: 100}`

// A rig is a hub with no broker, and the gateway zrh. Its clock is at a window's end.
type rig struct {
	*Hub
	t         *testing.T
	now       time.Time
	startTime int64
	sequence  int64
}

func newPipeline(t *testing.T, file *config.Config, store *state.Store) *pipeline.Pipeline {
	t.Helper()
	p, err := pipeline.New(pipeline.Options{
		Config: file, Version: "test", Start: time.Now(), Store: store, NewDispatcher: northbound.NewDispatcher, Log: quiet,
	})
	check(t, err)
	return p
}

func newHub(t *testing.T, configYAML string, store *state.Store, log *slog.Logger) *Hub {
	t.Helper()
	file := configtest.Parse(t, configYAML)
	p := newPipeline(t, file, store)
	configStore, err := configstore.Open(file, p, store, quiet, time.Now())
	check(t, err)
	h, err := NewHub(file, p, configStore, store, log)
	check(t, err)
	return h
}

func newRig(t *testing.T, store *state.Store) *rig {
	t.Helper()
	r := &rig{Hub: newHub(t, policies, store, quiet), t: t, now: model.WindowEnd(time.Now(), time.Second), startTime: 1}
	r.catchUp()
	return r
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func newStore(t *testing.T) *state.Store {
	t.Helper()
	store, err := state.Open(t.TempDir(), quiet)
	check(t, err)
	t.Cleanup(func() { _ = store.Close() })
	return store
}

// catchUp tells the hub that both readers have caught up.
func (r *rig) catchUp() {
	r.onReportsEvent(streamEvent{caughtUp: true, timestamp: r.now}, r.now)
	r.onRowsEvent(streamEvent{caughtUp: true, timestamp: r.now}, r.now)
}

// message returns a message of the window that ends at end, which the broker stores now.
func (r *rig) message(end time.Time, partition int64, data []byte) streamEvent {
	r.sequence++
	env := envelope{gateway: "zrh", startTime: r.startTime, windowEnd: end.UnixNano(), partition: partition, sequence: r.sequence}
	return streamEvent{header: env.header(), data: data, timestamp: r.now}
}

func (r *rig) report(end time.Time, dropped uint64) streamEvent {
	text, err := json.Marshal(report{Window: time.Second, DroppedRows: dropped})
	check(r.t, err)
	return r.message(end, reportPartition, text)
}

// packet returns the rows of one packet with a delay.
func (r *rig) packet(delay time.Duration) (event streamEvent) {
	m := modeltest.New(config.Default(), r.now)
	m.SetPublisher(wiring.RowPublisher{Partitions: 1, Send: func(end time.Time, byPartition []wiring.EncodedRows, _ []config.View) {
		event = r.message(end, 0, byPartition[0])
	}})
	batch := m.NewRecorder().Begin(r.now, model.Exporter{Address: netip.MustParseAddr("192.0.2.1")})
	batch.Observe(&model.Observation{PacketDelay: model.Some(delay)})
	batch.End()
	m.CloseWindow(r.now)
	return event
}

// pass advances the clock by some windows, with a report from the gateway after each.
func (r *rig) pass(windows int, dropped uint64) {
	for range windows {
		r.now = r.now.Add(time.Second)
		r.onReportsEvent(r.report(r.now, dropped), r.now)
		r.catchUp()
	}
}

func (r *rig) want(path string, pairs ...string) {
	r.t.Helper()
	treetest.Want(r.t, r.pipeline.Tree, path, pairs...)
}

func (r *rig) wantAlert(policy, status string) {
	r.t.Helper()
	r.want("/alerts/alert[policy="+policy+"]/state", "status", status)
}

func TestWindowsWaitForBothReaders(t *testing.T) {
	for _, first := range []string{"rows", "reports"} {
		t.Run(first+" first", func(t *testing.T) {
			r := newRig(t, nil)
			r.pass(5, 0)
			r.now = r.now.Add(time.Second)
			missed := r.packet(time.Second)
			for range maxStalledTicks - 1 {
				r.now = r.now.Add(time.Second)
				r.onTick(r.now)
			}
			if first == "rows" {
				r.onRowsEvent(missed, r.now)
				if r.pendingRows == nil {
					r.onRowsEvent(streamEvent{caughtUp: true, timestamp: r.now}, r.now)
				}
			}
			r.onReportsEvent(r.report(r.now, 0), r.now)
			r.onReportsEvent(streamEvent{caughtUp: true, timestamp: r.now}, r.now)
			if first == "reports" {
				r.onRowsEvent(missed, r.now)
			}
			r.pass(1, 0)
			r.wantAlert("slow", "FIRING")
			r.want("/policies/policy[name=silent]/state", "violated-windows", "0")
		})
	}
}

func TestStalledHubGoesOn(t *testing.T) {
	r := newRig(t, nil)
	r.pass(5, 0)
	for range maxStalledTicks {
		r.wantAlert("silent", treetest.Absent)
		r.now = r.now.Add(time.Second)
		r.onTick(r.now)
	}
	r.wantAlert("silent", "FIRING")
}

func TestHubFollowsAClockThatSteps(t *testing.T) {
	const year = 365 * 24 * time.Hour
	for _, step := range []time.Duration{-year, -time.Minute, time.Minute, 50 * year} {
		t.Run(step.String(), func(t *testing.T) {
			r := newRig(t, nil)
			r.onRowsEvent(r.packet(time.Millisecond), r.now)
			r.pass(5, 0)
			r.now = r.now.Add(step)
			r.pass(1, 0)
			r.onRowsEvent(r.packet(time.Second), r.now)
			r.pass(2, 0)
			r.wantAlert("slow", "FIRING")
			r.want("/policies/policy[name=silent]/state", "violated-windows", "0")
			r.want("/fleet/gateways/gateway/state", "late-messages", "0", "early-messages", "0")
		})
	}
}

func TestHubEvaluatesAfterARunWhoseClockWasAhead(t *testing.T) {
	store := newStore(t)
	check(t, store.Write(state.Change{Bucket: "hub", Key: "judged", Value: fmt.Append(nil, time.Now().AddDate(1, 0, 0).UnixNano())}))
	r := newRig(t, store)
	r.onRowsEvent(r.packet(time.Second), r.now)
	r.pass(2, 0)
	r.wantAlert("slow", "FIRING")
}

func TestGatewayWhoseClockIsAheadIsMissed(t *testing.T) {
	r := newRig(t, nil)
	r.onReportsEvent(r.report(r.now.Add(time.Hour), 0), r.now)
	r.now = r.now.Add(10 * time.Second)
	r.catchUp()
	r.wantAlert("silent", "FIRING")
}

func TestDroppedRowsOutlastAGatewaysRestart(t *testing.T) {
	r := newRig(t, nil)
	r.pass(3, 7)
	r.startTime++
	r.pass(3, 2)
	r.want("/fleet/gateways/gateway/state", "dropped-rows", "9")
	r.wantAlert("dropping", treetest.Absent)
}

func TestSilentGatewayExpiresFromTheStoreToo(t *testing.T) {
	r := newRig(t, nil)
	r.pass(3, 0)
	r.gateways.edits(r.now.Add(gatewayExpiry + time.Second))
	if got := r.gateways.stateChanges(r.now); len(got) != 1 || got[0].Key != "zrh" || got[0].Value != nil {
		t.Errorf("the changes are %+v", got)
	}
}
