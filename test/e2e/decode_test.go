package e2e

import (
	"bytes"
	"compress/gzip"
	"encoding/json"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/ioam-gateway/ioam-gateway/internal/testenv"
	"github.com/ioam-gateway/ioam-gateway/test/internal/harness"
)

func runDecode(t *testing.T, stdin []byte, args ...string) (stdout, stderr string, code int) {
	t.Helper()
	var out, errs strings.Builder
	cmd := exec.Command(harness.Binary, append([]string{"decode"}, args...)...)
	cmd.Stdin, cmd.Stdout, cmd.Stderr = bytes.NewReader(stdin), &out, &errs
	if err := cmd.Run(); cmd.ProcessState == nil {
		t.Fatal(err)
	}
	return out.String(), errs.String(), cmd.ProcessState.ExitCode()
}

func mustDecode(t *testing.T, stdin []byte, args ...string) string {
	t.Helper()
	stdout, stderr, code := runDecode(t, stdin, args...)
	if code != 0 {
		t.Fatalf("exit code %d: %s", code, stderr)
	}
	return stdout
}

func decodeSummary(t *testing.T, file string) (got totals) {
	t.Helper()
	if err := json.Unmarshal([]byte(mustDecode(t, nil, "--summary", file)), &got); err != nil {
		t.Fatal(err)
	}
	return got
}

// twoMessages is an IPFIX file: a template of a packet count and an enterprise's
// element, and then a record.
var twoMessages = slices.Concat(
	harness.Message("0002 0014 0100 0002  0002 0004  8001 0002 00007ed9"),
	harness.Message("0100 000a 00000007 0102"))

func TestDecodeStandardInput(t *testing.T) {
	t.Parallel()
	var zipped bytes.Buffer
	w := gzip.NewWriter(&zipped)
	if _, err := w.Write(twoMessages); errors.Join(err, w.Close()) != nil {
		t.Fatal("gzip failed")
	}
	config := harness.File(t, "gateway.yaml", `elements: [{name: queue, id: "32473:1", type: unsigned16}]`)
	const want = `{"time":"1970-01-01T00:00:00Z","exporter":"file","type":"data","version":10,"export-time":"1970-01-01T00:00:00Z",` +
		`"sequence":0,"domain":1,"template":256,"fields":{"packetDeltaCount":7,"queue":258}}` + "\n"
	if got := mustDecode(t, zipped.Bytes(), "--config", config); got != want {
		t.Errorf("got  %swant %s", got, want)
	}
}

func TestDecodeGoesOnAfterBadFiles(t *testing.T) {
	t.Parallel()
	cut := harness.File(t, "cut.ipfix", string(twoMessages)+string(twoMessages[:20]))
	stdout, stderr, code := runDecode(t, twoMessages, cut, harness.File(t, "notes.txt", "hello\n"), "absent.pcap", "-")
	if lines := strings.Count(stdout, "\n"); lines != 2 || code != 1 {
		t.Errorf("got %d lines and exit code %d, want 2 and 1", lines, code)
	}
	for _, want := range []string{"cut.ipfix: cut short: it ends at byte 82, in a message, which starts at byte 62", "it is text", "absent.pcap"} {
		if !strings.Contains(stderr, want) {
			t.Errorf("%q is not in:\n%s", want, stderr)
		}
	}
}

func TestDecodeWiresharksPcapng(t *testing.T) {
	t.Parallel()
	original, converted := testenv.Corpus(t, "ipfix/cisco-xr-three-routers.pcap"), filepath.Join(t.TempDir(), "a.pcapng")
	if out, err := exec.Command(testenv.Program(t, "editcap"), "-F", "pcapng", original, converted).CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	if want := mustDecode(t, nil, original); want == "" || mustDecode(t, nil, converted) != want {
		t.Error("the pcapng file does not give the lines of the pcap file")
	}
}

// The expected values are those with which the recording's kernels were configured.
func TestDecodeKernelTrace(t *testing.T) {
	t.Parallel()
	type node struct {
		HopLimit uint64 `json:"hop-limit"`
		ID       uint64 `json:"node-id"`
		Ingress  uint64 `json:"ingress-interface"`
	}
	var line struct {
		IOAM []struct{ Nodes []node }
	}
	file, err := os.ReadFile(testenv.Corpus(t, "ioam/linux-kernel-trace.pcap"))
	if err != nil {
		t.Fatal(err)
	}
	if err := json.NewDecoder(strings.NewReader(mustDecode(t, file))).Decode(&line); err != nil {
		t.Fatal(err)
	}
	if want := []node{{63, 66049, 11}, {62, 66050, 21}, {61, 66051, 31}}; len(line.IOAM) != 1 || !slices.Equal(line.IOAM[0].Nodes, want) {
		t.Errorf("got %+v, want the nodes %+v", line, want)
	}
}
