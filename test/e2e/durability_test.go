package e2e

import (
	"encoding/json"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/testenv"
	"github.com/ioam-gateway/ioam-gateway/test/internal/harness"
)

// A flakyHook is a webhook that can be down, or take alerts and then fail to say so.
type flakyHook struct {
	down, mute atomic.Bool

	mu     sync.Mutex
	alerts []harness.Alert // each event once, in the order of first arrival
}

func (h *flakyHook) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	var body struct{ Alerts []harness.Alert }
	if h.down.Load() || json.NewDecoder(r.Body).Decode(&body) != nil {
		w.WriteHeader(http.StatusServiceUnavailable)
		return
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	for _, a := range body.Alerts {
		if !slices.ContainsFunc(h.alerts, func(b harness.Alert) bool { return a.Annotations["event_id"] == b.Annotations["event_id"] }) {
			h.alerts = append(h.alerts, a)
		}
	}
	if h.mute.Load() {
		panic(http.ErrAbortHandler)
	}
}

// The gateway logs a transition once it has stored it.
var loggedTransition = regexp.MustCompile(`msg="alert \w+" .* text=(".*")\n`)

func TestKillsLoseNoTransition(t *testing.T) {
	t.Parallel()
	const flows, steady = 8, 0
	random, dir, hook := rand.New(rand.NewPCG(9951, 6)), t.TempDir(), new(flakyHook)
	server := httptest.NewServer(hook)
	t.Cleanup(server.Close)
	serve := func() *harness.Gateway {
		return harness.Serve(t, twoSeverities+"receivers: [{name: hook, type: webhook, url: '"+server.URL+"'}]", "--state-dir", dir, "--window", "20ms")
	}

	var logs string
	for range 20 {
		g := serve()
		router := g.Router("127.0.0.1")
		for range 2 + random.IntN(20) {
			hook.down.Store(random.IntN(6) == 0)
			hook.mute.Store(random.IntN(6) == 0)
			router.Send(meanDelay(steady, 9000), meanDelay(1+random.IntN(flows), []int{1000, 6000, 30000}[random.IntN(3)]+random.IntN(3000)))
			time.Sleep(time.Duration(random.IntN(30_000)) * time.Microsecond)
		}
		g.Stop(syscall.SIGKILL)
		logs += g.Output.String()
	}

	hook.down.Store(false)
	hook.mute.Store(false)
	g := serve()
	g.Await("/alerts/alert[subject=127.0.0.1,::/0,2001:db8::/128]", "status", "FIRING")
	router := g.Router("127.0.0.1")
	for n := range flows + 1 {
		router.Send(meanDelay(n, 1))
	}
	g.Await("/policies", "matched-rows", strconv.Itoa(flows+1), "firing-alerts", "0")
	g.Stop(syscall.SIGTERM)
	g = serve() // in case the queue was too long for the shutdown
	g.Await("/receivers", "queued", "0")

	hook.mu.Lock()
	defer hook.mu.Unlock()
	texts, last, steadyEvents := map[string]int{}, map[string]harness.Alert{}, 0
	for _, a := range hook.alerts {
		before := last[a.Fingerprint]
		goesOn, sameSeverity := before.Status == "firing", a.Labels["severity"] == before.Labels["severity"]
		switch {
		case goesOn && !a.StartsAt.Equal(before.StartsAt), goesOn && a.Status == "firing" && sameSeverity:
			t.Errorf("announced as new: %+v after %+v", a, before)
		case goesOn && a.Status == "resolved" && !sameSeverity, !goesOn && (a.Status == "resolved" || !a.StartsAt.After(before.EndsAt)):
			t.Errorf("lost or out of order: %+v after %+v", a, before)
		}
		last[a.Fingerprint] = a
		if a.Labels["destination"] == "2001:db8::/128" {
			steadyEvents++
		}
		texts[strconv.Quote(a.Annotations["summary"])]++
	}
	for _, a := range last {
		if a.Status != "resolved" {
			t.Errorf("never resolved: %+v", a)
		}
	}
	stored := loggedTransition.FindAllStringSubmatch(logs, -1)
	for _, line := range stored {
		texts[line[1]]--
		if texts[line[1]] < 0 {
			t.Errorf("stored and not delivered: %s", line[1])
		}
	}
	t.Logf("%d transitions were logged before a kill, and %d delivered in all", len(stored), len(hook.alerts))
	if steadyEvents != 2 || len(stored) < 20 {
		t.Errorf("the alert that fired throughout had %d events, want 2; %d were logged in all, want 20 or more", steadyEvents, len(stored))
	}
}

// Neither the short windows around a restart nor what is restored is fresh data.
func TestRestartResolvesNothing(t *testing.T) {
	t.Parallel()
	config, dir := "idle-timeout: 48h\npolicies: [{name: busy, path: /exporters/exporter/state/counters/packets, warning: 7}]", t.TempDir()
	for _, records := range []int{2, 1} { // of 5 packets each, in a window that both ends cut short
		g := harness.Serve(t, config, "--state-dir", dir, "--window", "24h")
		g.Router("127.0.0.1").Send(slices.Repeat([][]byte{meanDelay(1, 1)}, records)...)
		g.Stop(syscall.SIGTERM)
	}
	g := harness.Serve(t, config, "--state-dir", dir, "--window", "24h")
	g.Await("/alerts", "status", "FIRING", "value", "10")

	config, dir = "policies: [{name: silent, path: /exporters/exporter/state/counters/messages, absent-for: 1s}]", t.TempDir()
	g = harness.Serve(t, config, "--state-dir", dir)
	g.Router("127.0.0.1").Send(harness.Message(whatRoutersSeldomSend))
	g.AwaitOutput("alert firing")
	g.Stop(syscall.SIGTERM)
	g = harness.Serve(t, config, "--state-dir", dir)
	time.Sleep(4 * harness.Window)
	g.Await("/alerts", "status", "FIRING", "absent", "true")
	if loggedTransition.MatchString(g.Output.String()) {
		t.Error("the restart moved the alert")
	}
}

func TestFullDisk(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	if out, err := exec.Command("mount", "-t", "tmpfs", "-o", "size=4m", "tmpfs", dir).CombinedOutput(); err != nil {
		testenv.Missing(t, fmt.Sprintf("cannot mount a tmpfs, which needs root: %v: %s", err, out))
	}
	t.Cleanup(func() {
		if out, err := exec.Command("umount", dir).CombinedOutput(); err != nil {
			t.Errorf("%v: %s", err, out)
		}
	})
	const flows = 60
	hook := harness.NewWebhook(t)
	g := harness.Serve(t, twoSeverities+hook.Config(), "--state-dir", dir)
	filler := filepath.Join(dir, "filler")
	if err := os.WriteFile(filler, make([]byte, 4<<20), 0o600); !errors.Is(err, syscall.ENOSPC) {
		t.Fatalf("filling the disk gave %v", err)
	}

	router := g.Router("127.0.0.1")
	for n := range flows {
		router.Send(meanDelay(n, 6000))
	}
	for range flows {
		if a := hook.Next(); a.Status != "firing" {
			t.Errorf("the webhook got %+v", a)
		}
	}
	g.AwaitOutput("ERROR.*cannot write to the state folder.*no space left")
	g.Await("/gateway", "storage-error", "store state: write "+filepath.Join(dir, "state.db")+": no space left on device")

	if err := os.Remove(filler); err != nil {
		t.Fatal(err)
	}
	g.Await("/gateway", "storage-error", harness.Absent)
	g.Stop(syscall.SIGKILL)

	g = harness.Serve(t, twoSeverities+hook.Config(), "--state-dir", dir)
	g.Await("/policies", "firing-alerts", strconv.Itoa(flows))
	g.Router("127.0.0.1").Send(meanDelay(0, 1))
	if a := hook.Next(); a.Status != "resolved" {
		t.Errorf("after the restart the webhook got %+v", a)
	}
}
