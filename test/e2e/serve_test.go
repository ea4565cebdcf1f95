// Package e2e tests the built gateway as its users meet it.
package e2e

import (
	"net/http"
	"os"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/ioam-gateway/ioam-gateway/test/internal/harness"
)

func TestMain(m *testing.M) { os.Exit(harness.Main(m)) }

// The templates and records of RFC 9951's appendix, with packetDeltaCount as
// element 2.
const (
	appendixKeys = "0000010f 00000114 20010db8000000000000000000000002 20010db8000000000000000000000003"
	appendixMean = `0002 0028 0100 0008 000a0004 000e0004 001c0010 01ef0010 00020004 02120004 02130004 02140004
		0100 003c` + appendixKeys + "00000005 00000024 00000016 0000004a"
	appendixSum = `0002 0028 0101 0008 000a0004 000e0004 001c0010 01ef0010 00020004 02130004 02140004 02150008
		0101 0040` + appendixKeys + "00000005 00000016 0000004a 00000000000000b4"

	slowFlow = "policies: [{name: slow, path: /flows/flow/delay/state/mean, warning: 30us}]"
)

func TestRFC9951Appendix(t *testing.T) {
	t.Parallel()
	for name, sets := range map[string]string{"mean": appendixMean, "sum": appendixSum} {
		t.Run(name, func(t *testing.T) {
			g := harness.Serve(t, "")
			g.Router("127.0.0.1").Send(harness.Message(sets))
			for _, path := range []string{"/flows/flow[destination=2001:db8::2/128]/delay", "/.../interface[index=276]/delay"} {
				g.Await(path, "count", "5", "min", "22000", "max", "74000", "mean", "36000")
			}
		})
	}
}

func TestGoIPFIXRecording(t *testing.T) {
	t.Parallel()
	messages := harness.Recording(t, "ipfix/go-ipfix-path-delay-udp.ipfix")
	g := harness.Serve(t, "")
	harness.NextWindow()
	g.Router("127.0.0.1").Send(messages...)
	g.Await("/flows/flow[source=2001:db8::1/128]/delay", "count", "20", "mean", "39000", "min", "20000", "max", "90000")
}

func TestOSTAggregationFiresAWebhook(t *testing.T) {
	t.Parallel()
	messages := harness.Recording(t, "ioam/ost-aggregation.pcap")
	const aggregate = "/flows/flow/aggregates/aggregate[namespace=10][parameter=255][aggregator=MAX]/state"
	hook := harness.NewWebhook(t)
	g := harness.Serve(t, "policies: [{name: costly, path: '"+aggregate+"/max', critical: 40000}]"+hook.Config())
	g.Router("127.0.0.1").Send(messages...)

	g.Await(aggregate, "max", "40040", "node-id", "4", "hop-count", "3")
	g.Await("/alerts", "status", "FIRING", "severity", "CRITICAL", "value", "40040", "node-id", "4")
	a := hook.Next()
	if a.Status != "firing" || a.Labels["alertname"] != "costly" || a.Labels["parameter"] != "255" ||
		a.Annotations["node_id"] != "4" || !strings.Contains(a.Annotations["summary"], "node 4") {
		t.Errorf("the webhook got %+v", a)
	}
}

func TestDefaultRequestsOfGNMICLI(t *testing.T) {
	t.Parallel()
	g := harness.Serve(t, "")
	if out := g.CLI("-capabilities"); !strings.Contains(out, "ioam-gateway") {
		t.Errorf("capabilities: %s", out)
	}
	stream := g.SpawnCLI("-qt", "s", "-q", "/flows/flow/delay/state/mean")
	g.Router("127.0.0.1").Send(harness.Message(appendixMean))
	stream.AwaitOutput("36000")
	if out := g.CLI("-q", "/flows"); !strings.Contains(out, "74000") {
		t.Errorf("once: %s", out)
	}
}

func TestHealthz(t *testing.T) {
	t.Parallel()
	response, err := http.Get("http://" + harness.Serve(t, "").HTTP + "/healthz")
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		t.Error(response.Status)
	}
}

func TestMalformedDatagramsCostNoOtherRecord(t *testing.T) {
	t.Parallel()
	g := harness.Serve(t, "")
	router := g.Router("127.0.0.1")
	router.Send(slices.Repeat([][]byte{[]byte("this is not an IPFIX message")}, 50)...)
	router.Send(harness.Message(appendixMean))
	g.Await("/exporters/exporter[name=127.0.0.1]/state/counters", "messages", "51", "malformed-messages", "50", "records", "1")
	if n := strings.Count(g.Output.String(), "cause=bad-version"); n != 1 {
		t.Errorf("the cause was logged %d times, want once", n)
	}
}

func TestSIGTERMClosesTheLastWindow(t *testing.T) {
	t.Parallel()
	hook := harness.NewWebhook(t)
	g := harness.Serve(t, "idle-timeout: 48h\n"+slowFlow+hook.Config(), "--window", "24h")
	stream := g.SpawnCLI("-qt", "s", "-dt", "p", "-q", "/flows/flow/delay/state/mean")
	stream.AwaitOutput("sync_response")
	g.Router("127.0.0.1").Send(harness.Message(appendixMean))
	if code := g.Stop(syscall.SIGTERM); code != 0 {
		t.Errorf("exit code %d", code)
	}
	stream.AwaitOutput("36000")
	if a := hook.Next(); a.Annotations["value"] != "36000" {
		t.Errorf("the webhook got %+v", a)
	}
}

func TestStartUpErrorsAreOneLine(t *testing.T) {
	t.Parallel()
	running := harness.Serve(t, "")
	for _, test := range []struct {
		flags []string
		want  string
		code  int
	}{
		{[]string{"--ipfix", running.IPFIX}, "address already in use", 1},
		{[]string{"--gnmi", running.GNMI}, "address already in use", 1},
		{[]string{"--http", running.HTTP}, "address already in use", 1},
		{[]string{"--config", harness.File(t, "bad.yaml", "\nwindwo: 1s")}, `bad.yaml: line 2: unknown key "windwo"`, 2},
		{[]string{"--config", "missing.yaml"}, "missing.yaml", 2},
		{[]string{"--window", "5"}, "no unit", 2},
		{[]string{"--window", "0"}, "shorter than", 2},
	} {
		p := harness.Spawn(t, harness.Binary, slices.Concat([]string{"serve"}, harness.Loopback, test.flags)...)
		if code, out := p.Wait(), p.Output.String(); code != test.code || !strings.Contains(out, test.want) || strings.Count(out, "\n") != 1 {
			t.Errorf("%v: exit code %d and %q; want %d and one line with %q", test.flags, code, out, test.code, test.want)
		}
	}
}
