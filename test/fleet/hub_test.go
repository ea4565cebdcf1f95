package fleet

import (
	"context"
	"fmt"
	"syscall"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/ioam-gateway/ioam-gateway/test/internal/harness"
)

const slowLink = `{"path": "/links/link[to=9]/delay/state/max", "warning": "5ms"}`

func TestHubEvaluatesWhatItMissedWhileItsLinkWasDown(t *testing.T) {
	t.Parallel()
	broker := newCluster(t, 1)[0]
	link := newLink(t, broker.address())
	gateway, hook := startGateway(t, "a", "nats://"+broker.address()), harness.NewWebhook(t)
	hub := startHub(t, link.url, hook.Config()+`policies:
  - {name: slow, path: '/links/link[to=9]/delay/state/max', warning: 5ms}
  - {name: silent, path: /fleet/gateways/gateway/state/lag, warning: 2s}`)
	hub.Await("/fleet/gateways/gateway[name=a]/state", "lag", "0")

	link.set(false)
	hub.AwaitOutput("broker cannot be used")
	gateway.Router("127.0.0.2").Send(tracedMessage(1, 1, 2, 100_000))
	time.Sleep(10 * harness.Window) // well past the grace and the threshold of lag
	link.set(true)
	if a := hook.Next(); a.Labels["alertname"] != "slow" {
		t.Errorf("the webhook got %+v", a)
	}
	hub.Await("/fleet/gateways/gateway[name=a]/state", "lag", "0", "late-messages", "0")
	hub.Await("/policies/policy[name=silent]/state", "violated-windows", "0")
}

func TestRestartedHubMissesAGatewayThatTheStreamHasForgotten(t *testing.T) {
	t.Parallel()
	url, state := startDebianServer(t), t.TempDir()
	const config = "policies: [{name: silent, path: /fleet/gateways/gateway/state/lag, warning: 1s}]"
	gateway, hub := startGateway(t, "a", url), startHub(t, url, config, "--state-dir", state)
	hub.Await("/fleet/gateways/gateway[name=a]/state", "lag", "0")
	gateway.Stop(syscall.SIGKILL)
	hub.Await("/alerts", "status", "FIRING")
	latest := values(hub.Leaves("/fleet/gateways/gateway/state/latest-window"))[0]
	hub.Stop(syscall.SIGKILL)

	_, s := stream(t, url)
	if err := s.Purge(t.Context()); err != nil { // as its retention would
		t.Fatal(err)
	}
	hub = startHub(t, url, config, "--state-dir", state)
	hub.Await("/fleet/gateways/gateway[name=a]/state", "latest-window", latest, "window", "500ms")
	hub.Await("/alerts", "status", "FIRING")
}

func TestHubsRepairTheirBucket(t *testing.T) {
	t.Parallel()
	for name, damage := range map[string]func(context.Context, jetstream.JetStream, jetstream.KeyValue) error{
		"key deleted": func(ctx context.Context, _ jetstream.JetStream, kv jetstream.KeyValue) error {
			return kv.Delete(ctx, "set.1")
		},
		"key purged": func(ctx context.Context, _ jetstream.JetStream, kv jetstream.KeyValue) error {
			return kv.Purge(ctx, "set.1")
		},
		"stream purged": func(ctx context.Context, js jetstream.JetStream, _ jetstream.KeyValue) error {
			return must(js.Stream(ctx, "KV_ioam")).Purge(ctx)
		},
		"bucket deleted": func(ctx context.Context, js jetstream.JetStream, _ jetstream.KeyValue) error {
			return js.DeleteKeyValue(ctx, "ioam")
		},
		"another key": func(ctx context.Context, _ jetstream.JetStream, kv jetstream.KeyValue) error {
			_, err := kv.PutString(ctx, "set.2", "{}")
			return err
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			url := startDebianServer(t)
			first := startHub(t, url, "")
			setPolicy(first, "before", slowLink)
			js, _ := stream(t, url)
			if err := damage(t.Context(), js, must(js.KeyValue(t.Context(), "ioam"))); err != nil {
				t.Fatal(err)
			}
			second := startHub(t, url, "")
			second.Await("/policies/policy[name=before]/config", "warning", "5ms")
			setPolicy(second, "after", slowLink)
			for _, name := range []string{"before", "after"} {
				first.Await(fmt.Sprintf("/policies/policy[name=%s]/config", name), "warning", "5ms")
			}
		})
	}
}
