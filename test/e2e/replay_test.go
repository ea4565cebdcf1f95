package e2e

import (
	"encoding/binary"
	"encoding/json"
	"fmt"
	"net/netip"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/ioam-gateway/ioam-gateway/internal/ioamdraft"
	"github.com/ioam-gateway/ioam-gateway/internal/packet"
	"github.com/ioam-gateway/ioam-gateway/internal/testenv"
	"github.com/ioam-gateway/ioam-gateway/southbound/ioam"
	"github.com/ioam-gateway/ioam-gateway/test/internal/harness"
)

// exportedAt gives a message an export time, in seconds since 2026 began.
func exportedAt(seconds int, message []byte) []byte {
	binary.BigEndian.PutUint32(message[4:], uint32(time.Date(2026, 1, 1, 0, 0, seconds, 0, time.UTC).Unix()))
	return message
}

// replayLines replays messages twice, and returns the lines that both runs print.
func replayLines(t *testing.T, messages [][]byte, config string, flags ...string) []string {
	t.Helper()
	file := harness.File(t, "exports.ipfix", string(slices.Concat(messages...)))
	var outputs [2]string
	for i := range outputs {
		p := harness.Spawn(t, harness.Binary, append([]string{"replay", file, "--config", config}, flags...)...)
		if code := p.Wait(); code != 0 {
			t.Fatalf("exit code %d", code)
		}
		outputs[i] = p.Output.String()
	}
	if diff := cmp.Diff(outputs[0], outputs[1]); diff != "" {
		t.Errorf("two runs differ:\n%s", diff)
	}
	return strings.Split(strings.TrimSpace(outputs[0]), "\n")
}

func TestReplayAsTextOverAGapOfYears(t *testing.T) {
	t.Parallel()
	const gap = 50 * 365 * 86400 // 300 million windows, which the harness would not wait for
	hook := harness.NewWebhook(t)
	got := replayLines(t, [][]byte{
		exportedAt(1, meanDelay(1, 6000)), exportedAt(61, meanDelay(1, 30000)), exportedAt(121, meanDelay(1, 1000)),
		exportedAt(131, meanDelay(1, 7000)), exportedAt(gap, meanDelay(1, 8000)),
	}, harness.File(t, "gateway.yaml", twoSeverities+hook.Config()))
	const flow = "slow: mean delay of flow any → 2001:db8::1 at file"
	if diff := cmp.Diff([]string{
		"2026-01-01T00:00:05Z FIRING   warning  " + flow + " is 6 ms, above 5 ms since 2026-01-01 00:00:05 UTC",
		"2026-01-01T00:01:05Z FIRING   critical " + flow + " is 30 ms, above 20 ms since 2026-01-01 00:00:05 UTC",
		"2026-01-01T00:02:05Z RESOLVED critical " + flow + " is back at 1 ms after 2m0s; the peak was 30 ms",
		"2026-01-01T00:02:15Z FIRING   warning  " + flow + " is 7 ms, above 5 ms since 2026-01-01 00:02:15 UTC",
		"2026-01-01T00:07:15Z RESOLVED warning  " + flow + ": the alert ends after 5m0s because its data stopped, " +
			"so whether it recovered is not known; the last value was 7 ms, and the peak 7 ms",
		"2075-12-20T00:00:05Z FIRING   warning  " + flow + " is 8 ms, above 5 ms since 2075-12-20 00:00:05 UTC",
	}, got); diff != "" {
		t.Error(diff)
	}
}

// A capture begins and ends in the middle of a window, which then has less than a full window of traffic.
func TestReplayDoesNotAlertOnAPartialWindow(t *testing.T) {
	t.Parallel()
	var messages [][]byte
	for s := 4; s <= 30; s++ {
		if s != 17 {
			messages = append(messages, exportedAt(s, meanDelay(1, 1)))
		}
	}
	got := replayLines(t, messages, harness.File(t, "gateway.yaml",
		"policies: [{name: lull, path: /flows/flow/state/packets, condition: below, warning: 25}]"))
	if len(got) != 2 || !strings.HasPrefix(got[0], "2026-01-01T00:00:20Z FIRING") || !strings.HasPrefix(got[1], "2026-01-01T00:00:25Z RESOLVED") {
		t.Errorf("got %q, want one alert, for the window that lacks a record", got)
	}
}

func TestReplayKeepsRouterTextOnItsLine(t *testing.T) {
	t.Parallel()
	// A record whose interfaceName is "a", a line feed, an escape and "b".
	got := replayLines(t, [][]byte{exportedAt(1, harness.Message("0002 0010 0100 0002 00520004 00020004  0100 000c 610a1b62 00000005"))},
		harness.File(t, "gateway.yaml", `
views: [{name: v, dimensions: [interfaceName]}]
policies: [{name: any, path: /views/view/rows/row/state/packets, warning: 0}]`))
	if len(got) != 1 || !strings.Contains(got[0], "FIRING") || strings.Contains(got[0], "\x1b") {
		t.Errorf("got %q", got)
	}
}

// ioamSection is a message with the headers of one packet: a fixed-size trace, and
// aggregates of dwell time, of energy and of a third parameter.
func ioamSection(t *testing.T, dwell, energy, buffer uint32, flags ioamdraft.AggregationFlags) []byte {
	t.Helper()
	trace := ioamdraft.FixedTrace{Namespace: 10, Type: ioamdraft.HasBufferUtilization}
	trace.Signals[3].Value = buffer
	p := packet.Packet{
		Source: netip.MustParseAddr("2001:db8::a"), Destination: netip.MustParseAddr("2001:db8::b"), Protocol: packet.UDP,
		Options: []ioam.Option{{Type: ioam.PreallocatedTraceType, Data: trace.Append(nil)}},
	}
	for _, a := range []ioamdraft.Aggregation{
		{Parameter: 1, Aggregator: ioamdraft.Max, Value: dwell, NodeID: 3},
		{Parameter: 255, Aggregator: ioamdraft.Sum, Value: energy},
		{Parameter: 9, Aggregator: ioamdraft.Min, Flags: flags, NodeID: 4},
	} {
		a.Namespace, a.HopCount = 10, 3
		p.Options = append(p.Options, ioam.Option{Type: ioamdraft.DefaultAggregationType, Data: a.Append(nil)})
	}
	section, err := p.AppendIPv6(nil)
	if err != nil {
		t.Fatal(err)
	}
	return harness.Message(fmt.Sprintf("0002 000c 0101 0001 0139%04x  0101 %04x %x", len(section), 4+len(section), section))
}

func TestExamplePolicies(t *testing.T) {
	t.Parallel()
	// A healthy minute, a bad minute and a half, and then silence until 400 s.
	var messages [][]byte
	for s := 0; s < 150; s += 5 {
		section, delay := ioamSection(t, 20_000, 120, 0x10000, 0), 1000
		if s >= 60 {
			section, delay = ioamSection(t, 100_000, 600, 0xFFFFF, ioamdraft.UnsupportedParameter), 25_000
		}
		messages = append(messages, exportedAt(s, section), exportedAt(s, meanDelay(1, delay)))
	}
	lines := replayLines(t, append(messages, exportedAt(400, meanDelay(2, 1))), "../../deploy/policies.yaml", "--json", "--tree")

	var got []string
	for _, line := range lines[:len(lines)-1] {
		var a struct {
			Time                     time.Time
			Policy, Status, Severity string
			Annotations              map[string]string
		}
		if err := json.Unmarshal([]byte(line), &a); err != nil {
			t.Fatalf("%v: %s", err, line)
		}
		got = append(got, strings.TrimSpace(fmt.Sprintln(a.Time.Format("04:05"), a.Policy, a.Status, a.Severity, a.Annotations["node_id"])))
	}
	if diff := cmp.Diff([]string{
		"01:05 aggregation-errors firing warning 4",
		"01:05 congestion firing critical",
		"01:15 dwell-time-outlier firing warning 3",
		"01:20 latency-objective firing warning",
		"02:05 path-energy firing warning",
		"05:30 silent-exporter firing critical",
		"06:45 silent-exporter resolved critical",
	}, got); diff != "" {
		t.Error(diff)
	}

	t.Run("yanglint accepts the tree", func(t *testing.T) {
		tree := lines[len(lines)-1]
		if !strings.Contains(tree, `"mean":"25000000"`) || strings.Count(tree, `"status":"FIRING"`) != 5 {
			t.Errorf("the tree lacks the slow flow or its five alerts: %s", tree)
		}
		yanglint := exec.Command(testenv.Program(t, "yanglint"), "-t", "data", "../../yang/ioam-gateway.yang", harness.File(t, "tree.json", tree))
		if out, err := yanglint.CombinedOutput(); err != nil {
			t.Errorf("%v: %s", err, out)
		}
	})
}
