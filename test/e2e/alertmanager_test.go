package e2e

import (
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"syscall"
	"testing"

	"github.com/ioam-gateway/ioam-gateway/internal/testenv"
	"github.com/ioam-gateway/ioam-gateway/test/internal/harness"
)

const twoSeverities = "policies: [{name: slow, path: /flows/flow/delay/state/mean, warning: 5ms, critical: 20ms}]\n"

// meanDelay is a message that gives the flow to 2001:db8::N a mean delay.
func meanDelay(n, microseconds int) []byte {
	return harness.Message(fmt.Sprintf("0002 0014 0100 0003 001c0010 00020004 02120004  0100 001c 20010db8%024x 00000005 %08x", n, microseconds))
}

type alertmanager struct {
	*harness.Process
	address string
}

func startAlertmanager(t *testing.T, address string) alertmanager {
	t.Helper()
	p := harness.Spawn(t, testenv.Program(t, "prometheus-alertmanager"),
		"--config.file="+harness.File(t, "alertmanager.yml", "route: {receiver: none}\nreceivers: [{name: none}]"),
		"--storage.path="+t.TempDir(), "--web.listen-address="+address, "--cluster.listen-address=")
	return alertmanager{p, p.AwaitOutput(`"Listening on" address=(\S+)\n`)[1]}
}

// await waits until the active alerts are these, each as "destination severity".
func (a alertmanager) await(t *testing.T, want ...string) {
	t.Helper()
	harness.Eventually(t, func() error {
		response, err := http.Get("http://" + a.address + "/api/v2/alerts")
		if err != nil {
			return err
		}
		defer response.Body.Close()
		var alerts []struct{ Labels map[string]string }
		if err := json.NewDecoder(response.Body).Decode(&alerts); err != nil {
			return err
		}
		var got []string
		for _, alert := range alerts {
			got = append(got, alert.Labels["destination"]+" "+alert.Labels["severity"])
		}
		if !slices.Equal(got, want) {
			return fmt.Errorf("the Alertmanager on %s has %q, want %q", a.address, got, want)
		}
		return nil
	})
}

func TestAlertmanagerReplicas(t *testing.T) {
	t.Parallel()
	// No other test uses this address, so the port stays free for the restart.
	one, two := startAlertmanager(t, "127.0.0.1:0"), startAlertmanager(t, "127.0.0.93:0")
	g := harness.Serve(t, twoSeverities+fmt.Sprintf(
		"receivers: [{name: pager, type: alertmanager, refresh: 500ms, urls: ['http://%s', 'http://%s']}]", one.address, two.address))
	router := g.Router("127.0.0.1")
	both := func(microseconds int, want ...string) {
		router.Send(meanDelay(1, microseconds))
		one.await(t, want...)
		two.await(t, want...)
	}
	both(6000, "2001:db8::1/128 warning")
	both(30000, "2001:db8::1/128 critical")

	two.Stop(syscall.SIGKILL)
	two = startAlertmanager(t, two.address)
	two.await(t, "2001:db8::1/128 critical")

	both(6000, "2001:db8::1/128 warning")
	both(1000)
	g.Await("/receivers", "delivered", "8", "queued", "0", "dropped", "0")
}
