package e2e

import (
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"math/rand/v2"
	"net"
	"net/http/httptest"
	"net/netip"
	"regexp"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/ioam-gateway/ioam-gateway/test/internal/harness"
)

const (
	// The queue is on the link from 2 to 3, which is much shorter than the fibre after it.
	queuedLink = "/links/link[namespace=7][from=2][to=3]"
	queueDelay = 8 * time.Millisecond

	// Only the two flows to node 4 cross the queue, and only with it are they above the threshold.
	slowFlows = "policies: [{name: slow, path: /flows/flow/delay/state/mean, warning: 30ms}]\n"
)

// tracedRoutes has the nodes of each flow. Node 2 has a second exit, so the queue is not the node's.
var tracedRoutes = [][]int{{1, 2, 3, 4}, {6, 2, 3, 4}, {1, 2, 5}}

// tracedRound returns a message with 12 packet sections of each flow, sent at a time. Each has a
// pre-allocated trace with node ids and POSIX timestamps (RFC 9197 sections 4.4 and 5.3).
func tracedRound(sent time.Time, queue time.Duration, random *rand.Rand) []byte {
	var records string
	for _, route := range tracedRoutes {
		for range 12 {
			var nodes string
			clock := sent
			for i, node := range route {
				nodes = fmt.Sprintf("%02x%06x%08x%08x", 64-i, node, clock.Unix(), clock.Nanosecond()/1000) + nodes
				clock = clock.Add(time.Duration(400+random.IntN(40)) * time.Microsecond)
				if node == 3 {
					clock = clock.Add(25 * time.Millisecond)
				} else if node == 2 && route[i+1] == 3 {
					clock = clock.Add(queue/2 + time.Duration(random.Float64()*float64(queue)))
				}
			}
			options := fmt.Sprintf("0100"+"31%02x0000"+"00071800b0000000%s", 10+len(nodes)/2, nodes)
			if len(route)%2 == 1 {
				options += "01020000" // PadN, to a multiple of 8 octets
			}
			length := 2 + len(options)/2
			section := fmt.Sprintf("60000000%04x0040%x%x3b%02x%s",
				length, hostBehind(route[0]), hostBehind(route[len(route)-1]), length/8-1, options)
			records += fmt.Sprintf("%02x%s", len(section)/2, section)
		}
	}
	return harness.Message(fmt.Sprintf("0002 000c 0101 0001 0139ffff  0101 %04x %s", 4+len(records)/2, records))
}

func hostBehind(node int) []byte {
	return netip.MustParseAddr(fmt.Sprint("2001:db8::", node)).AsSlice()
}

// onlyLeaf returns the value of the one leaf that a path must select, without waiting for it.
func onlyLeaf(t *testing.T, g *harness.Gateway, path string) string {
	t.Helper()
	values := slices.Collect(maps.Values(g.Leaves(path)))
	if len(values) != 1 {
		t.Fatalf("%s has the values %q, want one", path, values)
	}
	return values[0]
}

// sendRounds sends a round to a gateway every 50 ms, until the test ends or the returned function is called.
func sendRounds(t *testing.T, g *harness.Gateway, queue time.Duration) (stop func()) {
	t.Helper()
	conn, err := net.Dial("udp", g.IPFIX)
	if err != nil {
		t.Fatal(err)
	}
	ctx, cancel := context.WithCancel(t.Context())
	var sender sync.WaitGroup
	sender.Go(func() {
		defer conn.Close()
		random := rand.New(rand.NewPCG(9197, uint64(queue)))
		tick := time.Tick(50 * time.Millisecond)
		for ctx.Err() == nil {
			_, _ = conn.Write(tracedRound(time.Now(), queue, random)) // fails once the gateway is killed
			<-tick
		}
	})
	t.Cleanup(sender.Wait)
	return func() {
		cancel()
		sender.Wait()
	}
}

// awaitHeard waits until a webhook has heard exactly these events, in any order. An event that
// is delivered again, as after a kill, counts once.
func awaitHeard(t *testing.T, hook *flakyHook, want ...string) {
	t.Helper()
	harness.Eventually(t, func() error {
		hook.mu.Lock()
		defer hook.mu.Unlock()
		var got []string
		for _, a := range hook.alerts {
			got = append(got, fmt.Sprint(a.Status, " ", a.Labels["alertname"], " ", a.Labels["incident"], a.Labels["source"]))
		}
		slices.Sort(got)
		if !slices.Equal(got, want) {
			return fmt.Errorf("the webhook heard %q, want %q", got, want)
		}
		return nil
	})
}

func TestIncidentReachesEveryOutputAndOutlastsAKill(t *testing.T) {
	t.Parallel()
	dir, onCall, legacy := t.TempDir(), new(flakyHook), new(flakyHook)
	onCallServer, legacyServer := httptest.NewServer(onCall), httptest.NewServer(legacy)
	t.Cleanup(onCallServer.Close)
	t.Cleanup(legacyServer.Close)
	config := slowFlows + fmt.Sprintf(`incidents: {hold: 2s}
receivers:
  - {name: on-call, type: webhook, url: %q, incidents: true}
  - {name: legacy, type: webhook, url: %q}`, onCallServer.URL, legacyServer.URL)
	serve := func() *harness.Gateway { return harness.Serve(t, config, "--state-dir", dir, "--window", "250ms") }

	g := serve()
	stop := sendRounds(t, g, 0)
	g.Await("/diagnosis", "ready-baselines", "5", "open-incidents", "0")
	stop()
	stop = sendRounds(t, g, queueDelay)
	g.Await("/incidents/incident/state", "open", "true", "cause", "LINK_DELAY", "resource", queuedLink, "affected-flows", "2")
	id := onlyLeaf(t, g, "/incidents/incident/state/id")
	g.Await("/alerts/alert[subject=127.0.0.1,2001:db8::1/128,2001:db8::4/128]", "incident", id, "worst-hop", "2-3")
	g.AwaitOutput(`msg="incident opened".*LINK_DELAY.*link 2 → 3`)
	metrics, err := readURL("http://" + g.HTTP + "/metrics")
	if want := fmt.Sprintf(`ioam_incident_open{cause="LINK_DELAY",incident=%q,resource=%q} 1`, id, queuedLink); !strings.Contains(metrics, want) {
		t.Errorf("/metrics lacks %s (%v)", want, err)
	}
	opened := "firing LINK_DELAY " + id
	alerts := []string{"firing slow 2001:db8::1/128", "firing slow 2001:db8::6/128"}
	awaitHeard(t, onCall, opened)
	awaitHeard(t, legacy, alerts...)
	created := onlyLeaf(t, g, "/incidents/incident/state/time-created")
	g.Stop(syscall.SIGKILL)
	stop()

	// A baseline that was learned anew would include the queue.
	g = serve()
	stop = sendRounds(t, g, queueDelay)
	g.Await(queuedLink+"/state", "from", "2")
	text := onlyLeaf(t, g, queuedLink+"/state/baseline-delay")
	if baseline, err := time.ParseDuration(text + "ns"); err != nil || (baseline-420*time.Microsecond).Abs() > 20*time.Microsecond {
		t.Errorf("the baseline is %s ns, want the link's 420 µs", text)
	}
	g.Await("/diagnosis", "learning-baselines", "0", "ready-baselines", "5")
	time.Sleep(3 * time.Second) // longer than the hold, after which an incident with no evidence would close
	g.Await("/incidents/incident/state", "open", "true", "id", id, "time-created", created)

	stop()
	sendRounds(t, g, 0)
	g.Await("/incidents/incident/state", "open", "false", "id", id)
	awaitHeard(t, legacy, append(alerts, "resolved slow 2001:db8::1/128", "resolved slow 2001:db8::6/128")...)
	g.Stop(syscall.SIGTERM) // delivers what is still queued
	awaitHeard(t, onCall, opened, "resolved LINK_DELAY "+id)
	if got := regexp.MustCompile(`msg="incident \w+"`).FindAllString(g.Output.String(), -1); !slices.Equal(got, []string{`msg="incident closed"`}) {
		t.Errorf("the second run logged %q, want only the incident's end", got)
	}
}

func TestReplayIncidents(t *testing.T) {
	t.Parallel()
	// The queue lasts from 00:03:00 to 00:04:00. Later comes one slow record, which no incident explains.
	random := rand.New(rand.NewPCG(9197, 1))
	var messages [][]byte
	for s := range 400 {
		var queue time.Duration
		if s >= 180 && s < 240 {
			queue = queueDelay
		}
		messages = append(messages, exportedAt(s, tracedRound(time.Date(2026, 1, 1, 0, 0, s, 0, time.UTC), queue, random)))
		if s == 350 {
			messages = append(messages, exportedAt(s, meanDelay(9, 50_000)))
		}
	}
	none, policy := harness.File(t, "none.yaml", "{}"), harness.File(t, "policy.yaml", slowFlows)

	lines := replayLines(t, messages, none, "--incidents", "--json")
	if len(lines) != 2 {
		t.Fatalf("got %q, want one incident that opens and closes", lines)
	}
	var id string
	// An incident opens within 30 s, and closes after a minute of health.
	for i, want := range []struct{ status, earliest, latest string }{
		{"firing", "2026-01-01T00:03:05Z", "2026-01-01T00:03:30Z"},
		{"resolved", "2026-01-01T00:05:00Z", "2026-01-01T00:05:30Z"},
	} {
		var got map[string]string
		if err := json.Unmarshal([]byte(lines[i]), &got); err != nil {
			t.Fatalf("%v: %s", err, lines[i])
		}
		if i == 0 {
			id = got["incident"]
		}
		if diff := cmp.Diff(map[string]string{
			"time": got["time"], "incident": id, "status": want.status, "cause": "LINK_DELAY", "resource": queuedLink, "text": got["text"],
		}, got); diff != "" {
			t.Error(diff)
		}
		if id == "" || got["time"] < want.earliest || got["time"] > want.latest || !strings.Contains(got["text"], "link 2 → 3") {
			t.Errorf("got %s, want an id, a time from %s to %s, and the link", lines[i], want.earliest, want.latest)
		}
	}

	// Each of the three alerts fires once, whether or not an incident explains it.
	alerts := replayLines(t, messages, policy)
	if n := strings.Count(strings.Join(alerts, "\n"), " FIRING   warning  slow: "); n != 3 || len(alerts) != 5 {
		t.Errorf("got %q, want three alerts, of which two end", alerts)
	}
	all := replayLines(t, messages, policy, "--incidents")
	isIncident := regexp.MustCompile(`^\S+ (FIRING  |RESOLVED) warning  LINK_DELAY: .*link 2 → 3`).MatchString
	if rest := slices.DeleteFunc(slices.Clone(all), isIncident); len(all) != len(alerts)+2 || !slices.Equal(rest, alerts) {
		t.Errorf("got %q, want the same alerts and the incident's two lines", all)
	}
}
