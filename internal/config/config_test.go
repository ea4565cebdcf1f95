package config

import (
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"golang.org/x/text/encoding/unicode"

	"github.com/ioam-gateway/ioam-gateway/internal/policy"
)

const sample = `# Zürich
window: 2 s
limits: {rows: 1_000}
flows:
  destination-prefix: {ipv6: 48}
exporters:
  - {name: zürich, address: 2001:DB8::3}
policies:
  - &slow
    name: slow
    path: /flows/flow/delay/state/mean
    warning: 5µs
  - <<: *slow
    name: 007
    critical: 20000000
receivers:
`

func TestEveryWayToSaveAFile(t *testing.T) {
	want := Default()
	want.Window, want.Limits.Rows, want.Flows.Destination.IPv6 = 2*time.Second, 1000, 48
	want.Exporters = Exporters{{Name: "zürich", Address: netip.MustParseAddr("2001:db8::3")}}
	want.Policies = []policy.Config{
		{Name: "slow", Path: "/flows/flow/delay/state/mean", Warning: "5µs"},
		{Name: "007", Path: "/flows/flow/delay/state/mean", Warning: "5µs", Critical: "20000000"},
	}
	utf16 := func(order unicode.Endianness, bom unicode.BOMPolicy) string {
		text, err := unicode.UTF16(order, bom).NewEncoder().String(sample)
		if err != nil {
			t.Fatal(err)
		}
		return text
	}
	for name, text := range map[string]string{
		"plain":           sample,
		"document marks":  "%YAML 1.2\n---\n" + sample + "...\n",
		"byte-order mark": "\ufeff" + sample,
		"CRLF":            strings.ReplaceAll(sample, "\n", "\r\n"),
		"UTF-16LE":        utf16(unicode.LittleEndian, unicode.UseBOM),
		"UTF-16BE, bare":  utf16(unicode.BigEndian, unicode.IgnoreBOM),
		"JSON": `{"window": "2s", "limits": {"rows": 1000}, "flows": {"destination-prefix": {"ipv6": 48}},
			"exporters": [{"name": "z\u00fcrich", "address": "2001:db8::3"}], "policies": [
			{"name": "slow", "path": "/flows/flow/delay/state/mean", "warning": "5µs"},
			{"name": "007", "path": "/flows/flow/delay/state/mean", "warning": "5µs", "critical": 20000000}]}`,
	} {
		got := Default()
		if err := got.Parse([]byte(text)); err != nil {
			t.Errorf("%s: %v", name, err)
		} else if diff := cmp.Diff(want, got, cmpopts.EquateComparable(netip.Addr{})); diff != "" {
			t.Errorf("%s:\n%s", name, diff)
		}
	}
}

func TestEmptyFile(t *testing.T) {
	for _, text := range []string{"", "# nothing\n", "---\n", "{}"} {
		c := Default()
		if err := c.Parse([]byte(text)); err != nil || c.Window != 5*time.Second {
			t.Errorf("%q gives a window of %v and %v", text, c.Window, err)
		}
	}
}

func TestMistakesGetTheirLineAndCause(t *testing.T) {
	const policy = "policies:\n  - name: p\n    path: "
	for text, want := range map[string]string{
		"\nwindwo: 5s":                  `line 2: unknown key "windwo"; the nearest is "window"`,
		"limits:\n  row: 5":             `line 2: limits: unknown key "row"; the nearest is "rows"`,
		"window: 5":                     "line 1: window: 5 has no unit",
		"window: 1s\nwindow: 2s":        `line 2: mapping key "window" already defined`,
		"window: [1s]":                  "line 1: window: expected a single value",
		"limits: {rows: -1}":            "line 1: limits.rows: \"-1\" is not a whole number",
		"limits: {rows: 0}":             "rows must be at least 1",
		"exporters: r1":                 "line 1: exporters: expected a list",
		"exporters:\n  -\n":             "empty entry",
		"exporters: [{address: r1}]":    "line 1: exporters.address: ",
		"exporters: [{name: a}]":        "address is missing",
		"window: *w":                    "no anchor &w",
		"limits: &a {<<: *a}":           "nested too deeply",
		"window: 1s\n---\nwindow: 2s":   "line 3: a second YAML document",
		"just words":                    "line 1: expected keys with values",
		"#\n# Z\xfcrich":                "line 2: this is not UTF-8",
		strings.Repeat("#\n", 1<<20):    "larger than 1 MiB",
		policy + "/flows/flow/latency":  "line 2: policies: policy p: path",
		policy + "/flows/flow/state":    "a policy watches one",
		policy + "/.../state/last-seen": "a policy watches one",

		"exporters: [{name: other, address: '::1'}]":                       "reserved",
		"exporters: [{address: 10.0.0.1}, {address: '::ffff:10.0.0.1'}]":   "two entries have the address 10.0.0.1",
		"receivers: [{name: r, type: webhook, url: 'example.net/secret'}]": "url must start with http",
	} {
		err := Default().Parse([]byte(text))
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "\n") {
			t.Errorf("%.40q: got %v, want one line with %q", text, err, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add([]byte(sample))
	f.Fuzz(func(t *testing.T, data []byte) {
		if err := Default().Parse(data); err != nil && err.Error() == "" {
			t.Error("the error says nothing")
		}
	})
}
