package config_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/ioam-gateway/ioam-gateway/internal/app"
	"github.com/ioam-gateway/ioam-gateway/internal/config"
)

// costlyFiles returns files of about size bytes, each paired with a substring of its expected error.
func costlyFiles(size int) map[string][2]string {
	// fill repeats a format, with a count for its %d.
	fill := func(format string) string {
		var b strings.Builder
		for i := 0; b.Len() < size; i++ {
			b.WriteString(strings.ReplaceAll(format, "%d", fmt.Sprint(i)))
		}
		return b.String()
	}
	const nodes = "namespaces:\n- id: 1\n  nodes:"
	return map[string][2]string{
		"brackets":       {fill("["), "line 1: the file is nested more than 32 deep"},
		"braces":         {fill("{a: "), "nested more than 32 deep"},
		"dashes":         {fill("- "), "nested more than 32 deep"},
		"question marks": {fill("? "), "nested more than 32 deep"},
		"block mapping":  {fill("k%d: 1\n"), "line 2049: a mapping of more than 2048 keys"},
		"flow mapping":   {"{" + fill("k%d: 1, ") + "}", `unknown key "k0"`},
		"bare keys":      {"{" + fill("k%d, ") + "}", "have no value"},
		"empty entries":  {fill("-\n"), "have no value"},
		"empty values":   {fill("- a:\n  b:\n"), "have no value"},
		"documents":      {fill("---\na\n"), "a second YAML document"},
		"long key":       {strings.Repeat("k", 400) + ": [" + fill("1,") + "]", "longer than 300 bytes"},
		"policies":       {"policies: [&a {name: a}" + fill(", *a") + "]", "more than 1000 policies"},
		"alias bomb": {"namespaces: [{id: 1, templates: [&t {id: 130, fields: [&f {bits: 32}" + strings.Repeat(", *f", 20) + "]}" +
			strings.Repeat(", *t", 20_000) + "]}]", "more than 500000 values, aliases included"},
		"repeated in another spelling": {nodes + " {10: a,\n   0xa: b}", "line 4: namespaces.nodes.0xa: this key is already defined, as 10"},
	}
}

func TestCostlyFilesAreRefused(t *testing.T) {
	for name, c := range costlyFiles(32 << 10) {
		if err := config.Default().Parse([]byte(c[0]), app.Check); err == nil || !strings.Contains(err.Error(), c[1]) {
			t.Errorf("%s: got %.200v, want %q", name, err, c[1])
		}
	}
}

func BenchmarkCostlyFiles(b *testing.B) {
	for name, c := range costlyFiles(config.MaxFileSize - 1000) {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				_ = config.Default().Parse([]byte(c[0]), app.Check)
			}
		})
	}
}

func TestLargeFilesAreRead(t *testing.T) {
	var b strings.Builder
	b.WriteString("exporters:\n")
	for i := range 3000 {
		fmt.Fprintf(&b, "- name: r%d\n  address: 2001:db8::%[1]d\n  delay:\n    mean: {element: 7, unit: us}\n", i)
	}
	b.WriteString("namespaces:\n- id: 1\n  nodes: {\n")
	for i := range 3000 {
		fmt.Fprintf(&b, "    %d: n%[1]d,\n", i)
	}
	c := config.Default()
	if err := c.Parse([]byte(b.String()+"    }\n"), app.Check); err != nil || len(c.Exporters) != 3000 || len(c.Namespaces[0].Nodes) != 3000 {
		t.Errorf("got %d exporters and %v", len(c.Exporters), err)
	}
}

func TestErrorsIncludeAdvice(t *testing.T) {
	const slow = "policies:\n- {name: a, path: /links/link/delay/state/mean, warning: 1ms}\n"
	for text, want := range map[string][2]string{
		"policies:\n- {name: a, path: /flows/flow[exporter=x]/delay/state/mean}": {"line 2", `in quotes, as in path: "/flows`},
		"listen:\n  ipfix: [::]:4739":                                            {"line 2", `as in ipfix: "[::]:4739"`},
		"listen: {gnmi: [::1]:9339}":                                             {"line 1", `as in gnmi: "[::]:4739"`},
		"exporters:\n- name: a\n  address: 2001:db8::\n":                         {"line 3", "put the address in quotes"},
		"receivers: [{name: a, url: http://s3cret/${env:HOME}}]":                 {"line 1", "put the value of url in quotes"},
		"listen:\n\tipfix: a":                                                    {"line 2", "indent with spaces"},
		`state-dir: "C:\Users\x"`:                                                {"line 1", "single quotes"},
		"views:\n- {name: a, dimensions: [exporter]}\n- {name: b}":               {"line 3: views", "0 dimensions"},
		`exporters: [{name: "a\nb"}]`:                                            {"line 1: exporters.name", "control character"},
		"limits: {rows: 250.000}":                                                {"line 1: limits.rows", "not a whole number"},
		"// note\n{\"window\": \"1s\"}":                                          {"line 1", `starts with "#"`},
		"log: {level: loud}":                                                     {"line 1: log.level", "not debug, info, warn or error"},
		slow + "- {name: b, path: /links/link/delay/state/maen}":                 {"line 3: policies", "nearest path is /links/link/delay/state/mean"},
		slow + "- name: b\n  path: /links/link/delay/state/max\n  warning: 1ms\n  receivers: [x]": {"line 3: policies", `no receiver "x"`},
	} {
		got := fmt.Sprint(config.Default().Parse([]byte(text), app.Check))
		if !strings.HasPrefix(got, want[0]) || !strings.Contains(got, want[1]) || strings.Contains(got, "s3cret") {
			t.Errorf("%q: got %s, want %q", text, got, want)
		}
	}
}
