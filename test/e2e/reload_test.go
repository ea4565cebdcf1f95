package e2e

import (
	"os"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/ioam-gateway/ioam-gateway/test/internal/harness"
)

func TestReload(t *testing.T) {
	t.Parallel()
	const (
		kept    = "policies:\n  - {name: kept, path: /flows/flow/delay/state/mean, warning: 5ms}\n"
		removed = "  - {name: removed, path: /flows/flow/delay/state/mean, warning: 5ms}\n"
		added   = "  - {name: added, path: /flows/flow/delay/state/mean, critical: 5ms}\n"
	)
	old, moved := harness.NewWebhook(t), harness.NewWebhook(t)
	file := harness.File(t, "gateway.yaml", kept+removed+old.Config())
	g := harness.Start(t, slices.Concat([]string{"serve", "--window", "100ms", "--config", file}, harness.Loopback)...)
	reload := func(content, outcome string) {
		t.Helper()
		if err := os.WriteFile(file, []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
		g.Signal(syscall.SIGHUP)
		g.AwaitOutput(outcome)
	}
	expect := func(hook *harness.Webhook, policy, status, words string) harness.Alert {
		t.Helper()
		a := hook.Next()
		if a.Labels["alertname"] != policy || a.Status != status || !strings.Contains(a.Annotations["summary"], words) {
			t.Fatalf("got %+v, want %s %s with %q", a, policy, status, words)
		}
		return a
	}

	reload(kept+strings.Replace(added, "mean", "means", 1)+moved.Config(), "reload failed; the old configuration stays in force.*line 3.*means is not in the schema")
	router := g.Router("127.0.0.1")
	router.Send(meanDelay(1, 6000))
	first := expect(old, "kept", "firing", "6 ms")
	expect(old, "removed", "firing", "6 ms")
	g.Await("/receivers", "delivered", "2")

	reload(kept+added+moved.Config()+"idle-timeout: 1h", "(?s)configuration reloaded.*need a restart.*keys=idle-timeout\n")
	expect(moved, "removed", "resolved", "the policy was removed")
	router.Send(meanDelay(1, 7000))
	expect(moved, "added", "firing", "7 ms")
	router.Send(meanDelay(1, 1000))
	expect(moved, "added", "resolved", "1 ms")
	if a := expect(moved, "kept", "resolved", "the peak was 7 ms"); !a.StartsAt.Equal(first.StartsAt) {
		t.Errorf("the alert began at %s, and now at %s", first.StartsAt, a.StartsAt)
	}
}

func TestCheck(t *testing.T) {
	t.Parallel()
	policy := func(keys string) string { return "policies: [{name: p, " + keys + "}]" }
	const mean = "path: /flows/flow/delay/state/mean, "
	for _, test := range []struct {
		config, want string
		code         int
	}{
		{twoSeverities, "is valid: policies 1, receivers 0", 0},
		{policy("path: /flows/flow/dealy/state/mean, warning: 5ms"), `dealy.*delay`, 2},
		{policy("path: /flows/flow/state/path, warning: 1"), "not a numeric leaf", 2},
		{policy(mean + "warning: 80%"), "80% does not fit", 2},
		{policy("path: '/flows/flow/aggregates/aggregate[parameter=7]/state/max', warning: 5ms"), "5ms does not fit", 2},
		{policy(mean + "warning: 5ms, clear: 6ms"), "clear 6ms is on the wrong side", 2},
		{policy(mean + "warning: 5ms, critical: 4ms"), "critical 4ms is on the wrong side", 2},
		{policy(mean + "condition: below, warning: 5ms, critical: 6ms"), "critical 6ms is on the wrong side", 2},
		{policy(mean + "warning: 5ms, receivers: [pager]"), `no receiver "pager"`, 2},
		{"receivers: [{name: r, type: webhook, url: '${env:NO_SUCH_SECRET}'}]", "NO_SUCH_SECRET is not set", 2},
		{"receivers: [{name: r, type: syslog, url: 'udp://127.0.0.1', max-queue: -1}]", "max-queue", 2},
		{"receivers: [{name: r, type: syslog, url: 'udp://127.0.0.1', timeout: -1s}]", "timeout", 2},
	} {
		p := harness.Spawn(t, harness.Binary, "check", "--config", harness.File(t, "gateway.yaml", test.config))
		if code := p.Wait(); code != test.code {
			t.Fatalf("%s: exit code %d, want %d", test.config, code, test.code)
		}
		p.AwaitOutput(test.want)
	}
}
