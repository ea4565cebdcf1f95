package main

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/ioam-gateway/ioam-gateway/internal/testenv"
	"github.com/ioam-gateway/ioam-gateway/test/internal/harness"
	"github.com/ioam-gateway/ioam-gateway/test/lab/network"
)

func TestMain(m *testing.M) { os.Exit(harness.Main(m)) }

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func needRoot(t *testing.T) {
	t.Helper()
	testenv.Program(t, "ip")
	testenv.Program(t, "tc")
	if os.Geteuid() != 0 {
		testenv.Missing(t, "the lab needs root")
	}
}

// A median is not moved by the odd packet that waits for a busy CPU.
const slowLink = "policies: [{name: slow-link, path: /links/link/delay/state/p50, warning: 30ms}]"

// A labCheck runs against a gateway on the last node. lastSeen is the last node of its traces.
type labCheck func(t *testing.T, n *network.Network, g *harness.Gateway, hook *harness.Webhook, lastSeen int)

func TestQueueRaisesAnAlertOnItsLinkAlone(t *testing.T) {
	withEachSource(t, func(hook *harness.Webhook) string { return slowLink + hook.Config() }, watchQueue)
}

func TestQueueOpensOneIncidentWithNoPolicy(t *testing.T) {
	withEachSource(t, func(hook *harness.Webhook) string {
		return configuration + fmt.Sprintf("receivers: [{name: test, type: webhook, url: %q, incidents: true}]", hook.URL)
	}, watchIncident)
}

// withEachSource runs a check in a network of its own for each way of reading traces.
func withEachSource(t *testing.T, config func(*harness.Webhook) string, watch labCheck) {
	t.Helper()
	for name, source := range map[string]struct {
		flag     string
		lastSeen int
	}{
		"netlink": {"--ioam-netlink", network.Nodes},
		// A capture sees a packet before the kernel adds its own node.
		"capture": {"--ioam-capture=" + network.Ingress, network.Nodes - 1},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			needRoot(t)
			n, err := network.New()
			check(t, err)
			t.Cleanup(func() { check(t, n.Close()) })

			ctx, stop := context.WithCancel(t.Context())
			var sender errgroup.Group
			t.Cleanup(func() { check(t, sender.Wait()) })
			defer stop()

			// The gateway, its webhook and its gNMI client all run on the last node.
			check(t, n.Node(network.Nodes).Do(func() error {
				hook := harness.NewWebhook(t)
				g := harness.Serve(t, config(hook), source.flag)
				sender.Go(func() error { return n.Send(ctx) })
				watch(t, n, g, hook, source.lastSeen)
				return nil
			}))
		})
	}
}

func watchQueue(t *testing.T, n *network.Network, g *harness.Gateway, hook *harness.Webhook, lastSeen int) {
	t.Helper()
	// Every link is measured, so any of them could raise an alert.
	nodes := "1"
	for to := 2; to <= lastSeen; to++ {
		awaitMedian(t, g, to-1, 0, 5*time.Millisecond)
		nodes += "-" + strconv.Itoa(to)
	}
	g.Await("/flows/flow[exporter=local]/state", "path", nodes)
	g.Await("/alerts", "status", harness.Absent)

	check(t, n.Congest(congestedNode))
	if a := hook.Next(); a.Status != "firing" || a.Labels["from"] != "2" || a.Labels["to"] != "3" {
		t.Errorf("got %+v, want an alert on the link from 2 to 3", a)
	}
	// A full queue is 3200 octets at 256 kbit/s.
	awaitMedian(t, g, congestedNode, 50*time.Millisecond, 110*time.Millisecond)
	awaitMedian(t, g, congestedNode+1, 0, 5*time.Millisecond)

	check(t, n.Relieve(congestedNode))
	if a := hook.Next(); a.Status != "resolved" || a.Labels["from"] != "2" {
		t.Errorf("got %+v, want that alert to end", a)
	}
	if code := g.Stop(syscall.SIGTERM); code != 0 {
		t.Errorf("exit code %d", code)
	}
	// The log has every alert of the whole run.
	alerts := 0
	for line := range strings.Lines(g.Output.String()) {
		if strings.Contains(line, `msg="alert `) {
			alerts++
			if !strings.Contains(line, "link 2 → 3") {
				t.Errorf("an alert on another link: %s", line)
			}
		}
	}
	if alerts < 2 {
		t.Errorf("the log has %d alerts, want the one that fired and its end", alerts)
	}
}

func watchIncident(t *testing.T, n *network.Network, g *harness.Gateway, hook *harness.Webhook, lastSeen int) {
	t.Helper()
	g.Await("/diagnosis", "ready-baselines", strconv.Itoa(lastSeen-1))
	link := fmt.Sprintf("/links/link[namespace=%d][from=2][to=3]", network.IOAMNamespace)
	awaitIncident := func(status string) {
		t.Helper()
		if a := hook.Next(); a.Status != status || a.Labels["cause"] != "LINK_DELAY" || a.Annotations["resource"] != link {
			t.Errorf("got %+v, want LINK_DELAY at %s to be %s", a, link, status)
		}
	}
	check(t, n.Congest(congestedNode))
	awaitIncident("firing")
	time.Sleep(4 * time.Second) // longer than the hold, so that the incident has to outlast it
	g.Await("/incidents/incident/state", "open", "true")
	check(t, n.Relieve(congestedNode))
	awaitIncident("resolved")
	// A closed incident stays in the tree, and Await fails if there are two.
	g.Await("/incidents/incident/state", "open", "false", "resource", link)
}

// awaitMedian waits until the link that leaves a node has a median delay in a range.
func awaitMedian(t *testing.T, g *harness.Gateway, from int, least, most time.Duration) {
	t.Helper()
	path := fmt.Sprintf("/links/link[from=%d][namespace=%d][to=%d]/delay/state/p50", from, network.IOAMNamespace, from+1)
	harness.Eventually(t, func() error {
		text := g.Leaves(path)[path]
		if median, err := time.ParseDuration(text + "ns"); err != nil || median < least || median > most {
			return fmt.Errorf("%s is %q, want %s to %s", path, text, least, most)
		}
		return nil
	})
}

func TestCommandLeavesNothingBehind(t *testing.T) {
	needRoot(t)
	lab := filepath.Join(t.TempDir(), "lab")
	if out, err := exec.Command("go", "build", "-o", lab, ".").CombinedOutput(); err != nil {
		t.Fatalf("go build: %v\n%s", err, out)
	}
	for signal, c := range map[syscall.Signal]struct {
		args []string
		code int
	}{
		syscall.SIGINT:  {nil, 0},
		syscall.SIGKILL: {[]string{"-capture"}, -1},
	} {
		t.Run(signal.String(), func(t *testing.T) {
			t.Parallel()
			p := harness.Spawn(t, lab, c.args...)
			namespaces := "/run/netns/" + p.AwaitOutput(`ip netns exec (\S+-)\d `)[1]
			p.AwaitOutput(`incident opened.*LINK_DELAY.*link 2 → 3`)
			if code := p.Stop(signal); code != c.code {
				t.Errorf("exit code %d, want %d", code, c.code)
			}
			harness.Eventually(t, func() error {
				for id := range network.Nodes + 1 {
					if _, err := os.Stat(namespaces + strconv.Itoa(id)); !errors.Is(err, fs.ErrNotExist) {
						return fmt.Errorf("%s%d is still there", namespaces, id)
					}
				}
				return nil
			})
		})
	}
}

func TestMissingCapabilityIsNamed(t *testing.T) {
	needRoot(t)
	setpriv := testenv.Program(t, "setpriv")
	for flag, want := range map[string]string{
		"--ioam-netlink":    "listen for IOAM events: the capability CAP_NET_ADMIN is missing",
		"--ioam-capture=lo": "capture on lo: the capability CAP_NET_RAW is missing",
	} {
		args := []string{"--bounding-set=-net_admin,-net_raw", "--inh-caps=-net_admin,-net_raw", harness.Binary, "serve", flag}
		p := harness.Spawn(t, setpriv, append(args, harness.Loopback...)...)
		if code := p.Wait(); code != 1 || p.Output.String() != "gateway: "+want+"\n" {
			t.Errorf("%s: exit code %d and %q", flag, code, p.Output.String())
		}
	}
}
