// Package fleet tests built gateways and hubs on real NATS servers.
package fleet

import (
	"crypto/tls"
	"fmt"
	"os"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"

	"github.com/ioam-gateway/ioam-gateway/internal/certs/certstest"
	"github.com/ioam-gateway/ioam-gateway/internal/testenv"
	"github.com/ioam-gateway/ioam-gateway/test/internal/harness"
)

func TestMain(m *testing.M) { os.Exit(harness.Main(m)) }

func startGateway(t *testing.T, name, url string) *harness.Gateway {
	t.Helper()
	return harness.Serve(t, "fleet: {name: "+name+"}", "--nats", url)
}

// startHub waits until the hub has caught up.
func startHub(t *testing.T, url, config string, flags ...string) *harness.Gateway {
	t.Helper()
	hub := harness.Start(t, slices.Concat([]string{
		"hub", "--nats", url, "--window", harness.Window.String(), "--config", harness.File(t, "hub.yaml", config),
		"--gnmi", "127.0.0.1:0", "--http", "127.0.0.1:0",
	}, flags)...)
	hub.AwaitOutput("caught up")
	return hub
}

func TestHubAgreesWithOneGatewayThroughFailures(t *testing.T) {
	nodes := newCluster(t, 3)
	url := urls(nodes)
	var links []*link
	var linked []string
	for _, n := range nodes {
		links = append(links, newLink(t, n.address()))
		linked = append(linked, links[len(links)-1].url)
	}
	setLinks := func(up bool) {
		for _, l := range links {
			l.set(up)
		}
	}
	state := t.TempDir()
	tr := newTraffic(t, startGateway(t, "a", url), startGateway(t, "b", strings.Join(linked, ",")))
	hub, distant := startHub(t, url, "", "--state-dir", state), startHub(t, strings.Join(linked, ","), "")
	tr.burst()
	tr.agree(hub)

	t.Log("the stream's leader fails")
	_, s := stream(t, url)
	info := s.CachedInfo()
	if info.Config.Replicas != 3 {
		t.Errorf("the stream has %d replicas", info.Config.Replicas)
	}
	leader := nodes[slices.IndexFunc(nodes, func(n *node) bool { return n.options.ServerName == info.Cluster.Leader })]
	leader.stop()
	tr.burst()
	tr.agree(hub)
	leader.start()

	t.Log("the hub fails")
	hub.Stop(syscall.SIGKILL)
	tr.burst()
	hub = startHub(t, url, "", "--state-dir", state)
	tr.agree(hub)

	t.Log("the link of one gateway and of the other hub fails")
	setLinks(false)
	tr.burst()
	tr.gateways[1].Await("/fleet/state", "connected", "false")
	harness.Eventually(t, func() error {
		if lag := hub.Leaves("/fleet/gateways/gateway[name=b]/state/lag"); len(lag) != 1 || slices.Contains(values(lag), "0") {
			return fmt.Errorf("the lag of b is %v", lag)
		}
		return nil
	})
	time.Sleep(2 * harness.Window) // the burst's window is then past its grace
	setLinks(true)
	tr.agree(hub)
	tr.agree(distant)
	hub.Await("/fleet/gateways/gateway[name=b]/state", "lag", "0", "dropped-rows", "0")
	if late := hub.Leaves("/fleet/gateways/gateway[name=b]/state/late-messages"); slices.Contains(values(late), "0") {
		t.Errorf("nothing is counted as late: %v", late)
	}
}

func values(leaves map[string]string) (all []string) {
	for _, value := range leaves {
		all = append(all, value)
	}
	return all
}

// startDebianServer returns the URL of a nats-server process.
func startDebianServer(t *testing.T) string {
	t.Helper()
	p := harness.Spawn(t, testenv.Program(t, "nats-server"), "--jetstream", "--addr", "127.0.0.1", "--port", "-1", "--store_dir", t.TempDir())
	address := p.AwaitOutput(`client connections on (\S+)`)[1]
	p.AwaitOutput("Server is ready")
	return "nats://" + address
}

func TestShardsOnDebiansServer(t *testing.T) {
	t.Parallel()
	url := startDebianServer(t)
	tr := newTraffic(t, startGateway(t, "a", url), startGateway(t, "b", url))
	var shards []*harness.Gateway
	for _, shard := range []string{"1/3", "2/3", "3/3"} {
		shards = append(shards, startHub(t, url, "", "--shard", shard))
	}
	tr.burst()
	tr.agree(shards...)

	// A message that comes again, past the broker's own memory of it, counts once.
	js, s := stream(t, url)
	first := must(s.GetLastMsgForSubject(t.Context(), "ioam.rows.*.*.*.*"))
	first.Header.Del(nats.MsgIdHdr)
	must(js.PublishMsg(t.Context(), &nats.Msg{Subject: first.Subject, Header: first.Header, Data: first.Data}))
	must(js.Publish(t.Context(), first.Subject, []byte("not from a gateway")))
	whole := startHub(t, url, "")
	tr.agree(whole)
	whole.Await("/fleet/gateways/gateway[name="+first.Header.Get("Ioam-Gateway")+"]", "repeated-messages", "1")
	whole.Await("/fleet/state", "unreadable-messages", "1")
}

func setPolicy(hub *harness.Gateway, name, config string) {
	hub.CLI("-set", "-proto", fmt.Sprintf(`update: {path: {elem: {name: "policies"} elem: {name: "policy" key: {key: "name" value: %q}} elem: {name: "config"}}
		val: {json_val: %q}}`, name, config))
}

func TestRedundantPair(t *testing.T) {
	t.Parallel()
	url, state := startDebianServer(t), t.TempDir()
	gateway := startGateway(t, "a", url)
	hooks := []*harness.Webhook{harness.NewWebhook(t), harness.NewWebhook(t)}
	hubs := []*harness.Gateway{startHub(t, url, hooks[0].Config(), "--state-dir", state), startHub(t, url, hooks[1].Config())}
	setPolicy(hubs[1], "slow", `{"path": "/links/link[to=9]/delay/state/max", "warning": "5ms"}`)
	hubs[0].Await("/policies/policy[name=slow]/config", "warning", "5ms")

	router := gateway.Router("127.0.0.2")
	same := func(status string) {
		t.Helper()
		a, b := hooks[0].Next(), hooks[1].Next()
		if a.Status != status || a.Fingerprint != b.Fingerprint || a.Annotations["event_id"] != b.Annotations["event_id"] || fmt.Sprint(a.Labels) != fmt.Sprint(b.Labels) {
			t.Fatalf("want two alike that are %s:\n%+v\n%+v", status, a, b)
		}
	}
	for _, step := range []struct {
		delay  uint32
		status string
	}{{100_000, "firing"}, {100, "resolved"}, {100_000, "firing"}} {
		router.Send(tracedMessage(1, 1, 2, step.delay))
		same(step.status)
	}

	// The healthy window in the stream must not resolve the alert a second time. What
	// happens while the hub is down, it announces when it is back.
	hubs[0].Await("/receivers/receiver/state", "delivered", "3", "queued", "0")
	hubs[0].Stop(syscall.SIGKILL)
	hubs[0] = startHub(t, url, hooks[0].Config(), "--state-dir", state)
	hubs[0].Await("/alerts", "status", "FIRING")
	hubs[0].Await("/links/link[to=9]/delay", "total-count", "3")
	hubs[0].Stop(syscall.SIGTERM)
	router.Send(tracedMessage(1, 1, 2, 100))
	hubs[1].Await("/alerts", "status", "CLEARED")
	startHub(t, url, hooks[0].Config(), "--state-dir", state)
	same("resolved")
}

func TestSilentAndMismatchedGateways(t *testing.T) {
	t.Parallel()
	url := urls(newCluster(t, 1))
	hook := harness.NewWebhook(t)
	hub := startHub(t, url, "views: [{name: v, dimensions: [namespace]}]\n"+
		"policies: [{name: silent, path: '/fleet/gateways/gateway[name=odd]/state/lag', warning: 3s}]"+hook.Config())
	odd := harness.Serve(t, "fleet: {name: odd}\nviews: [{name: v, dimensions: [path]}]", "--nats", url, "--window", "1s")
	hub.AwaitOutput(`disagrees with the hub" gateway=odd`)
	hub.Await("/fleet/gateways/gateway[name=odd]", "mismatch", "its window is 1s, and the hub's 500ms; its view v has other dimensions")

	// Its last window leaves with it.
	odd.Router("127.0.0.2").Send(tracedMessage(1, 1, 2, 100))
	odd.Stop(syscall.SIGTERM)
	hub.Await("/flows/flow/state", "packets", "1")
	hub.Await("/views/view[name=v]/rows", "packets", harness.Absent)
	if a := hook.Next(); a.Status != "firing" || a.Labels["gateway"] != "odd" {
		t.Errorf("the webhook got %+v", a)
	}
}

func TestOutageFillsTheBufferAndBlocksNothing(t *testing.T) {
	t.Parallel()
	broker := newCluster(t, 1)[0]
	broker.stop()
	gateway := harness.Serve(t, "fleet: {name: a, buffer: 4KiB}", "--nats", "nats://"+broker.address())
	router := gateway.Router("127.0.0.2")
	const windows = 6
	for range windows {
		harness.NextWindow()
		router.Send(tracedMessage(1, 1, 2, 100))
	}
	gateway.Await("/flows/flow/state", "packets", fmt.Sprint(windows))
	gateway.AwaitOutput("buffer is full")

	broker.start()
	hub := startHub(t, "nats://"+broker.address(), "")
	gateway.Await("/fleet/state", "connected", "true", "buffered", "0")
	// Each window has the same rows: an exporter, a flow, a path, their aggregates, two
	// links and four nodes. Its evidence of the two links counts as two more.
	const rows = 13
	var dropped int
	must(fmt.Sscan(values(gateway.Leaves("/fleet/state/dropped-rows"))[0], &dropped))
	if dropped == 0 || dropped == rows*windows {
		t.Fatalf("%d rows were dropped", dropped)
	}
	hub.Await("/flows/flow/state", "packets", fmt.Sprint(windows-dropped/rows))
}

func TestTLSAndCredentials(t *testing.T) {
	t.Parallel()
	ca := certstest.NewAuthority(t)
	client := ca.Issue("gateway")
	url := urls(newCluster(t, 1, func(o *server.Options) {
		o.Username, o.Password, o.MaxPayload = "ioam", "s3cret", 2048
		o.TLSVerify, o.TLSTimeout = true, 10
		o.TLSConfig = &tls.Config{Certificates: []tls.Certificate{ca.Issue("broker").Certificate}, ClientCAs: ca.Pool, ClientAuth: tls.RequireAndVerifyClientCert}
	}))
	config := func(password string) string {
		return fmt.Sprintf("fleet: {user: ioam, password: '${file:%s}', tls: {ca: %s, cert: %s, key: %s}}",
			harness.File(t, "password", password), ca.CertFile, client.CertFile, client.KeyFile)
	}
	hub, gateway := startHub(t, url, config("s3cret")), harness.Serve(t, config("s3cret"), "--nats", url)
	// A partition's rows are more than this broker takes in one message.
	router := gateway.Router("127.0.0.2")
	for namespace := range uint16(1000) {
		router.Send(tracedMessage(namespace, 1, 2, 100))
	}
	hub.Await("/exporters/exporter/state/counters", "packets", "1000")
	hub.Await("/gateway/state", "rows", values(gateway.Leaves("/gateway/state/rows"))[0])

	refused := harness.Serve(t, config("wr0ng"), "--nats", url)
	refused.AwaitOutput(`(?i)broker cannot be used.*authorization`)
	if out := refused.Output.String() + hub.Output.String(); strings.Contains(out, "wr0ng") || strings.Contains(out, "s3cret") {
		t.Error("a password is in the log")
	}
}
