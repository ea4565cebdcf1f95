package e2e

import (
	"encoding/json"
	"net"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/ioam-gateway/ioam-gateway/test/internal/harness"
)

func finishCommand(t *testing.T, args ...string) (code int, output string) {
	t.Helper()
	p := harness.Spawn(t, harness.Binary, args...)
	return p.Wait(), p.Output.String()
}

func TestExitCodesAndMessages(t *testing.T) {
	t.Parallel()
	taken, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer taken.Close()
	file := func(content string) string { return harness.File(t, "file", content) }
	serve := func(flags ...string) []string { return slices.Concat([]string{"serve"}, harness.Loopback, flags) }
	for _, c := range []struct {
		args []string
		code int
		want string
	}{
		{nil, 0, "Exit codes:"},
		{[]string{"version"}, 0, `^gateway \S+ go\S+ \w+/\w+\n$`},
		{[]string{"--version"}, 0, `^gateway \S+ go\S+ \w+/\w+\n$`},
		{[]string{"check", "--config", file("window: 1s")}, 0, "is valid"},
		{[]string{"completion", "bash"}, 0, "complete .*gateway"},
		{[]string{"__complete", "serve", "--log-format", ""}, 0, "^text\njson\n"},

		{serve("--gnmi", taken.Addr().String()), 1, "--gnmi: "},
		{[]string{"decode", file("not a capture")}, 1, "not a pcap"},
		{[]string{"replay", "missing.pcap"}, 1, "missing.pcap"},

		{[]string{"srve"}, 2, `(?s)unknown command.*\tserve`},
		{[]string{"help", "srve"}, 2, "unknown command"},
		{[]string{"completion"}, 2, "needs a shell"},
		{[]string{"completion", "csh"}, 2, "csh"},
		{[]string{"replay"}, 2, "gateway replay --help"},
		{[]string{"check"}, 2, "needs --config"},
		{serve("extra"), 2, "extra"},
		{serve("--windo", "1s"), 2, "unknown flag"},
		{serve("--window", "5"), 2, "has no unit"},
		{serve("--log-format", "xml"), 2, "not text or json"},
		{serve("--ipfix", "4739"), 2, "not a host and port"},
		{serve("--http", "127.0.0.1:80800"), 2, "not a host and port"},
		{serve("--config", "missing.yaml"), 2, "missing.yaml"},
		{serve("--config", file("windwo: 1s")), 2, "line 1"},
		{serve("--config", file("tls: {cert: missing.pem, key: missing.key}")), 2, "missing"},
	} {
		if code, output := finishCommand(t, c.args...); code != c.code || !regexp.MustCompile(c.want).MatchString(output) {
			t.Errorf("gateway %s: exit code %d, want %d and %q in:\n%.500s", c.args, code, c.code, c.want, output)
		}
	}
}

func TestEveryCommandHasExamples(t *testing.T) {
	t.Parallel()
	_, offered := finishCommand(t, "__complete", "")
	commands := regexp.MustCompile(`(?m)^(\S+)\t`).FindAllStringSubmatch(offered, -1)
	if len(commands) < 8 {
		t.Fatalf("too few commands in:\n%s", offered)
	}
	for _, command := range commands {
		if _, help := finishCommand(t, command[1], "--help"); !regexp.MustCompile(`(?s)Examples:.*gateway ` + command[1]).MatchString(help) {
			t.Errorf("%s has no example:\n%s", command[1], help)
		}
	}
}

func TestLogFormatAndLevel(t *testing.T) {
	t.Parallel()
	// The file gives the format, and the flag beats its level.
	config := harness.File(t, "gateway.yaml", "log: {format: JSON, level: error}")
	p := harness.Spawn(t, harness.Binary, append([]string{"serve", "--config", config, "--log-level", "info"}, harness.Loopback...)...)
	p.AwaitOutput(`"msg":"listening".*"gnmi":"127.0.0.1:\d+"`)
	if code := p.Stop(syscall.SIGTERM); code != 0 {
		t.Errorf("exit code %d after SIGTERM", code)
	}
	for line := range strings.Lines(p.Output.String()) {
		if !json.Valid([]byte(line)) {
			t.Errorf("not JSON: %s", line)
		}
	}

	faulty := harness.File(t, "unknown-template.ipfix", string(harness.Message("0100 0008 00000000")))
	if _, output := finishCommand(t, "decode", "--log-format", "json", faulty); !strings.HasPrefix(output, `{"level":"WARN"`) {
		t.Errorf("decode should warn in JSON, got %q", output)
	}
	if _, output := finishCommand(t, "decode", "--log-level", "error", faulty); output != "" {
		t.Errorf("decode should be silent, got %q", output)
	}
}
