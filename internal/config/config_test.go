package config_test

import (
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"golang.org/x/text/encoding/unicode"

	"github.com/ioam-gateway/ioam-gateway/internal/app"
	"github.com/ioam-gateway/ioam-gateway/internal/config"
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
	want := config.Default()
	want.Window, want.Limits.Rows, want.Flows.Destination.IPv6 = 2*time.Second, 1000, 48
	want.Exporters = config.Exporters{{Name: "zürich", Address: netip.MustParseAddr("2001:db8::3")}}
	want.Policies = []config.Policy{
		{Name: "slow", Path: "/flows/flow/delay/state/mean", Thresholds: config.Thresholds{Warning: "5µs"}},
		{Name: "007", Path: "/flows/flow/delay/state/mean", Thresholds: config.Thresholds{Warning: "5µs", Critical: "20000000"}},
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
		"no-break spaces": strings.ReplaceAll(sample, " ", "\u00a0"),
		"CRLF":            strings.ReplaceAll(sample, "\n", "\r\n"),
		"UTF-16LE":        utf16(unicode.LittleEndian, unicode.UseBOM),
		"UTF-16BE, bare":  utf16(unicode.BigEndian, unicode.IgnoreBOM),
		"JSON": `{"window": "2s", "limits": {"rows": 1000.0}, "flows": {"destination-prefix": {"ipv6": 48}},
			"exporters": [{"name": " z\u00fcrich ", "address": "2001:db8::3"}], "policies": [
			{"name": "slow", "path": "/flows/flow/delay/state/mean", "warning": "5µs"},
			{"name": "007", "path": "/flows/flow/delay/state/mean", "warning": "5µs", "critical": 20000000}]}`,
	} {
		got := config.Default()
		if err := got.Parse([]byte(text), app.Check); err != nil {
			t.Errorf("%s: %v", name, err)
		} else if diff := cmp.Diff(want, got, cmpopts.EquateComparable(netip.Addr{})); diff != "" {
			t.Errorf("%s:\n%s", name, diff)
		}
	}
}

func TestEmptyFile(t *testing.T) {
	for _, text := range []string{"", "# nothing\n", "---\n", "{}"} {
		c := config.Default()
		if err := c.Parse([]byte(text), app.Check); err != nil || c.Window != 5*time.Second {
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
		"#\nwindow: 1ms":                "line 2: window 1ms is shorter than 10ms",
		"listen:\n  ipfix: 4739":        `line 2: ipfix address "4739" is not a host and port`,
		`listen: {ipfix: ""}`:           `line 1: ipfix address "" is not a host and port`,
		"state-dir: ~/state":            "line 1: state-dir ~/state starts with a ~",
		"exporters: [{name: “r1”}]":     "line 1: exporters.name: the value starts with a curly quote",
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

		"destination-element: srhActiveSegment":                              `the nearest is "srhActiveSegmentIPv6"`,
		"exporters: [{name: local, address: '::1'}]":                         "reserved",
		"exporters: [{name: local, dialect: cisco}]":                         "is not one of standard, ost,",
		"exporters: [{name: file, delay: {min: {element: 7}}}]":              "needs an element and a unit",
		"ioam: {aggregation-option-type: 4}":                                 "belong to RFC 9197",
		"ioam: {template-option-type: 32}":                                   "both 32",
		"ioam: {transit-template-id: 0}":                                     "no data",
		"ioam: {aggregation-flags: left}":                                    "not lsb-first or msb-first",
		"ioam: {dex-join: {max-postcards: 0}}":                               "more than 0",
		"ioam: {raw-export: {ioamE2EData: 900, ioamPOTData: 900}}":           "900 is given twice",
		"namespaces: [{timestamps: ptp}]":                                    "id is missing",
		"namespaces: [{id: 0}, {id: 0}]":                                     "two entries have the id 0",
		"namespaces: [{id: 1, timestamps: tai}]":                             "not posix, ptp or ntp",
		"namespaces: [{id: 1, parameters: [{id: 1, name: 2}]}]":              "is a number",
		"namespaces: [{id: 1, parameters: [{id: 0}, {id: 0}]}]":              "parameter id 0",
		"namespaces: [{id: 1, templates: [{id: 5}]}]":                        "128 to 255",
		"namespaces: [{id: 1, templates: [{id: 130, fields: [{bits: 8}]}]}]": "add {bits: 24}",
		"namespaces: [{id: 1, signals: {locator-node-mask: 5}}]":             "not adjacent",
		"namespaces: [{id: 1, signals: {hop-delay: {multiplier: 0}}}]":       "at least 1",
		"exporters: [{name: other, address: '::1'}]":                         "reserved",
		"exporters: [{address: 10.0.0.1}, {address: '::ffff:10.0.0.1'}]":     "two entries have the address 10.0.0.1",
		"receivers: [{name: r, type: webhook, url: 'example.net/secret'}]":   "url must start with http",
	} {
		err := config.Default().Parse([]byte(text), app.Check)
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "\n") {
			t.Errorf("%.40q: got %v, want one line with %q", text, err, want)
		}
	}
}

func TestCurlyQuotesThatAreMeant(t *testing.T) {
	c := config.Default()
	if err := c.Parse([]byte(`namespaces: [{id: 1, nodes: {1: "’s-Hertogenbosch", 2: l’Aquila}}]`), app.Check); err != nil {
		t.Fatal(err)
	}
	want := config.NodeNames{{Namespace: 1, ID: 1}: "’s-Hertogenbosch", {Namespace: 1, ID: 2}: "l’Aquila"}
	if diff := cmp.Diff(want, c.NodeNames()); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
}

func TestHiddenTemplateIsRefused(t *testing.T) {
	c := config.Default()
	if err := c.Parse([]byte("ioam: {transit-template-id: 130}\nnamespaces: [{id: 1, templates: [{id: 130}]}]"), app.Check); err != nil {
		t.Fatal(err)
	}
	if err := c.Check(app.Check); err == nil || !strings.Contains(err.Error(), "template 130") {
		t.Errorf("got %v", err)
	}
}

func FuzzParse(f *testing.F) {
	f.Add([]byte(sample))
	f.Add([]byte("namespaces: [{id: 1, nodes: {1: a}, parameters: [{id: 2}], templates: [{id: 130, fields: [{name: t, bits: 32}]}], signals: {hop-delay: {multiplier: 2}}}]"))
	f.Fuzz(func(t *testing.T, data []byte) {
		if err := config.Default().Parse(data, app.Check); err != nil && err.Error() == "" {
			t.Error("the error says nothing")
		}
	})
}
