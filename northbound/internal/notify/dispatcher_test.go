package notify

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"slices"
	"strconv"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/ioam-gateway/ioam-gateway/gen"
	"github.com/ioam-gateway/ioam-gateway/internal/alert"
	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/internal/state"
	"github.com/ioam-gateway/ioam-gateway/internal/wiring"
)

func must[T any](v T, err error) T {
	check(err)
	return v
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}

func equal[T any](t *testing.T, what string, got, want T) {
	t.Helper()
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("%s (-want +got):\n%s", what, diff)
	}
}

func transition(subject string, status alert.Status, severity string) alert.Transition {
	now := time.Now()
	return alert.Transition{
		Time: now, StartsAt: now, Policy: "slow", Subject: subject, Status: status, Severity: severity, Text: "it is slow",
		Labels: map[string]string{"alertname": "slow", "severity": severity, "row": subject},
	}
}

func fires(subject string) alert.Transition { return transition(subject, alert.Firing, "warning") }
func ends(subject string) alert.Transition  { return transition(subject, alert.Resolved, "warning") }

func storm(n int) (all []alert.Transition) {
	for i := range n {
		all = append(all, fires(strconv.Itoa(i)))
	}
	return all
}

// A receiver stands in for the network. It records alerts as "subject status severity".
type receiver struct {
	mu       sync.Mutex
	respond  func(alerts []string) int // nil accepts all
	delay    time.Duration
	attempts []time.Time
	batches  [][]string
}

func (r *receiver) RoundTrip(request *http.Request) (*http.Response, error) {
	var body webhookBody
	if content := must(io.ReadAll(request.Body)); request.URL.Path == "/api/v2/alerts" {
		check(json.Unmarshal(content, &body.Alerts))
	} else {
		check(json.Unmarshal(content, &body))
	}
	var alerts []string
	for _, a := range body.Alerts {
		if a.Status == "" {
			a.Status = map[bool]alert.Status{true: alert.Firing, false: alert.Resolved}[a.EndsAt.After(time.Now())]
		}
		alerts = append(alerts, fmt.Sprint(a.Labels["row"], " ", a.Status, " ", a.Labels["severity"]))
	}
	select {
	case <-time.After(r.delay):
	case <-request.Context().Done():
		return nil, request.Context().Err()
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	code := http.StatusOK
	r.attempts = append(r.attempts, time.Now())
	if r.respond != nil {
		code = r.respond(alerts)
	}
	if code == http.StatusOK {
		r.batches = append(r.batches, alerts)
	}
	return &http.Response{StatusCode: code, Body: http.NoBody}, nil
}

func (r *receiver) got() []string {
	synctest.Wait()
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Concat(r.batches...)
}

func downFor(d time.Duration) *receiver {
	up := time.Now().Add(d)
	return &receiver{respond: func([]string) int {
		if time.Now().Before(up) {
			return http.StatusServiceUnavailable
		}
		return http.StatusOK
	}}
}

// A rig is a running dispatcher.
type rig struct {
	*Dispatcher
	logged bytes.Buffer
	stop   func()
}

// start runs a dispatcher whose one receiver is c. It gives c a URL for each of receivers.
func start(t *testing.T, store *state.Store, c config.Receiver, firing []alert.Transition, receivers ...*receiver) *rig {
	t.Helper()
	r := new(rig)
	r.Dispatcher = NewDispatcher(wiring.DispatcherOptions{
		Journal: state.NewJournal(store, check),
		Firing:  func() []alert.Transition { return slices.Clone(firing) },
		Log:     slog.New(slog.NewTextHandler(&r.logged, nil)),
	})
	c.Name, c.URLs = "r", slices.Repeat([]string{"http://127.0.0.1"}, len(receivers))
	check(r.Restore(store))
	check(r.SetReceivers([]config.Receiver{c}))
	for i, receiver := range receivers {
		r.loops["r/"+strconv.Itoa(i)].endpoint.client.Transport = receiver
	}
	ctx, cancel := context.WithCancel(t.Context())
	var running sync.WaitGroup
	running.Go(func() { check(r.Run(ctx)) })
	r.stop = func() { cancel(); running.Wait() }
	t.Cleanup(r.stop)
	return r
}

func (r *rig) send(transitions ...alert.Transition) { r.Dispatch(transitions, nil) }

func (r *rig) row() *gen.Receiver {
	clear(r.published)
	return r.Edits()[0].Value.(*gen.Receiver)
}

var webhook, alertmanager = config.Receiver{Type: config.Webhook}, config.Receiver{Type: config.Alertmanager}

func TestOrderOutlastsAnOutageAndBackoffIsCapped(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		to := downFor(time.Minute)
		r := start(t, nil, webhook, nil, to)
		r.send(fires("a"))
		r.send(transition("a", alert.Firing, "critical"), fires("b"))
		r.send(transition("a", alert.Resolved, "critical"), fires("a"))
		time.Sleep(75 * time.Second)
		equal(t, "alerts", to.got(), []string{"a firing warning", "a firing critical", "b firing warning", "a resolved critical", "a firing warning"})
		var waits []float64
		for i := range 9 {
			waits = append(waits, to.attempts[i+1].Sub(to.attempts[i]).Seconds())
		}
		equal(t, "waits", waits, []float64{0.25, 0.5, 1, 2, 4, 8, 15, 15, 15})
		equal(t, "delivered, failures and queued", []uint64{*r.row().Delivered, *r.row().Failures, *r.row().Queued}, []uint64{5, 9, 0})
	})
}

func TestStormIsBatchedByPolicy(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		to, other, elsewhere := new(receiver), fires("x"), fires("y")
		other.Policy, elsewhere.Receivers = "other", []string{"another"}
		start(t, nil, webhook, nil, to).send(append(storm(600), elsewhere, other)...)
		synctest.Wait()
		var sizes []int
		for _, batch := range to.batches {
			sizes = append(sizes, len(batch))
		}
		equal(t, "batches", sizes, []int{250, 250, 100, 1})
	})
}

func TestFullQueueKeepsEachNewestState(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		to := downFor(time.Second)
		r := start(t, nil, config.Receiver{Type: config.Alertmanager, MaxQueue: 2}, nil, to)
		r.send(append(storm(100), fires("a"))...)
		synctest.Wait()
		r.send(transition("a", alert.Firing, "critical"))
		r.send(transition("a", alert.Resolved, "critical"))
		time.Sleep(time.Minute)
		equal(t, "after the storm", to.got()[100:], []string{"a resolved warning", "a resolved critical"})
		equal(t, "merged and dropped", []uint64{*r.row().Merged, *r.row().Dropped}, []uint64{2, 0})
	})
}

func TestHardLimitDropsTheOldestThatIsNotInFlight(t *testing.T) {
	var q queue
	for i, next := range storm(6) {
		q.push([]entry{{uint64(i), &next}}, 1, 3)
		q.nextBatch(1, 0)
	}
	var left []string
	for _, e := range q.entries {
		left = append(left, e.Subject)
	}
	equal(t, "left", left, []string{"0", "3", "4", "5"})
	equal(t, "dropped", q.dropped, 2)
}

func TestDeadReceiverDelaysNoOther(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		alive, began := new(receiver), time.Now()
		r := start(t, nil, webhook, nil, &receiver{delay: time.Hour}, alive)
		r.send(fires("a"))
		synctest.Wait()
		r.send(ends("a"))
		equal(t, "alerts", alive.got(), []string{"a firing warning", "a resolved warning"})
		equal(t, "time taken", time.Since(began), 0)
		r.stop()
		equal(t, "time to stop", time.Since(began), 3*time.Second)
	})
}

// refuseSome refuses any batch with alert 7, and more than 100 alerts.
func refuseSome(alerts []string) int {
	switch {
	case len(alerts) > 100:
		return http.StatusRequestEntityTooLarge
	case slices.Contains(alerts, "7 firing warning"):
		return http.StatusBadRequest
	}
	return http.StatusOK
}

func TestRefusedAlertCostsNoOther(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		queued, refreshed := &receiver{respond: refuseSome}, &receiver{respond: refuseSome}
		r := start(t, nil, webhook, nil, queued)
		r.send(storm(600)...)
		start(t, nil, alertmanager, storm(600), refreshed)
		var want []string
		for _, a := range slices.Delete(storm(600), 7, 8) {
			want = append(want, a.Subject+" firing warning")
		}
		equal(t, "from the queue", queued.got(), want)
		equal(t, "from a refresh", refreshed.got(), want)
		equal(t, "dropped", *r.row().Dropped, 1)
	})
}

func TestBusyQueueDoesNotStarveTheRefresh(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		to := &receiver{delay: time.Second}
		r := start(t, nil, alertmanager, []alert.Transition{fires("steady"), transition("flaps", alert.Firing, "critical")}, to)
		synctest.Wait()
		for range 200 {
			r.send(fires("flaps"), ends("flaps"))
		}
		time.Sleep(100 * time.Second)
		count := map[string]int{}
		for _, a := range to.got()[2:] { // after the refresh at the start
			count[a]++
		}
		equal(t, "refreshes", count["steady firing warning"], 3)
		equal(t, "states that overtook the queue", count["flaps firing critical"], 0)
	})
}

func TestRestartDeliversWhatIsLeftOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		store := must(state.Open(t.TempDir(), slog.New(slog.DiscardHandler)))
		defer store.Close()
		run := func(to *receiver, transitions ...alert.Transition) []string {
			r := start(t, store, webhook, nil, to)
			r.send(transitions...)
			r.stop()
			return to.got()
		}
		run(downFor(time.Hour), append(storm(20), ends("0"))...)
		equal(t, "second run", run(new(receiver), fires("0"))[19:], []string{"19 firing warning", "0 resolved warning", "0 firing warning"})
		equal(t, "third run", run(new(receiver)), nil)
	})
}
