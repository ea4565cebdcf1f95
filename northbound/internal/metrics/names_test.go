package metrics

import (
	"flag"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/prometheus/client_golang/prometheus/testutil/promlint"

	"github.com/ioam-gateway/ioam-gateway/internal/tree"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
)

var update = flag.Bool("update", false, "add new metrics to testdata/names.txt")

// catalogue has a line for each metric: its name, its labels and its leaf.
func catalogue() []string {
	lines := []string{listRows.name + " {list}", omittedRows.name + " {list}"}
	for _, t := range newTables() {
		for _, f := range t.families {
			names := slices.Clone(t.keyLabels)
			for _, label := range t.fixedLabels {
				names = append(names, label.name)
			}
			if f.unitLeaf != nil {
				names = append(names, "unit")
			}
			if f.enumLabel != "" {
				names = append(names, f.enumLabel)
			}
			lines = append(lines, fmt.Sprintf("%s {%s} %s/%s", f.name, strings.Join(names, ","), t.list.Name, f.leaf.Name))
		}
		for _, info := range append([]infoFamily{t.info}, t.ownInfos...) {
			for _, l := range info.labels {
				lines = append(lines, fmt.Sprintf("%s{%s} {%s} %s", info.name, l.name, strings.Join(t.keyLabels, ","), leafPath(l.leaf)))
			}
		}
	}
	return lines
}

// -update only adds lines: a released name cannot change without an edit of the file.
func TestNamesAreFrozen(t *testing.T) {
	const file = "testdata/names.txt"
	text, err := os.ReadFile(file)
	if err != nil {
		t.Fatal(err)
	}
	frozen, now := strings.FieldsFunc(string(text), func(r rune) bool { return r == '\n' || r == '\r' }), catalogue()
	if *update {
		frozen = slices.Compact(slices.Sorted(slices.Values(slices.Concat(frozen, now))))
		if err := os.WriteFile(file, []byte(strings.Join(frozen, "\n")+"\n"), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	for _, line := range frozen {
		if !slices.Contains(now, line) {
			t.Errorf("gone or changed: %s", line)
		}
	}
	for _, line := range now {
		if !slices.Contains(frozen, line) {
			t.Errorf("new; if the name is good, run this test with -update: %s", line)
		}
	}
}

func TestNoTwoLeavesShareAName(t *testing.T) {
	seen := map[string]string{}
	for _, line := range catalogue() {
		name, _, _ := strings.Cut(line, " ")
		// In OpenMetrics a counter's family has no _total.
		name = strings.TrimSuffix(name, "_total")
		if seen[name] != "" {
			t.Errorf("%s\nclashes with %s", line, seen[name])
		}
		seen[name] = line
	}
}

func TestEveryLeafPassesTheLint(t *testing.T) {
	var edits []tree.Edit
	for _, list := range schema.Lists() {
		row := list.Identify(slices.Repeat([]string{"1"}, len(list.Keys))...).NewRow()
		for _, leaf := range list.Leaves {
			v := schema.Value{Uint: 1, Int: 1, String: "x", Strings: []string{"srhActiveSegmentIPv6"}}
			if leaf.Kind == schema.Enum {
				v.String = leaf.EnumNames()[0]
			}
			leaf.Write(row, &v)
		}
		edits = append(edits, tree.Edit{Identity: row.Identity, Value: row.Value})
	}
	text := scrape(t, treeOf(edits...), 1)
	for _, line := range catalogue() {
		if name := line[:strings.IndexAny(line, " {")]; !strings.Contains(text, "# TYPE "+name+" ") {
			t.Errorf("%s is not served", name)
		}
	}
	problems, err := promlint.New(strings.NewReader(text)).Lint()
	if err != nil || len(problems) > 0 {
		t.Errorf("%v %v", err, problems)
	}
}

func TestDimensionsAvoidTheLabelsOfViews(t *testing.T) {
	for _, table := range newTables() {
		names := slices.Clone(table.keyLabels)
		for _, f := range table.info.labels {
			names = append(names, f.name)
		}
		for _, name := range names {
			if inView(table.list) && !slices.Contains(reservedLabels, name) {
				t.Errorf("the label %s of %s is not reserved", name, table.list.Name)
			}
		}
	}
}

func TestDimensionLabels(t *testing.T) {
	var dimensions, want []string
	for _, c := range [][2]string{
		{"exporter", "exporter"},
		{"Namespace", "dimension_namespace"},
		{"namespace", "namespace"},
		{"srhActiveSegmentIPv6", "srh_active_segment_ipv6"},
		{"destinationIPv6Address/48", "destination_ipv6_address_48"},
		{"ingressVRFID", "ingress_vrfid"},
		{"ipTTLValue", "ip_ttl_value"},
		{"14", "element_14"},
		{"32473:7", "element_32473_7"},
		{"instance", "dimension_instance"},
		{"__name__", "name"},
		{"my-tag", "my_tag"},
		{"myTag", "dimension_my_tag"},
		{"my_tag", "dimension_dimension_my_tag"},
	} {
		dimensions, want = append(dimensions, c[0]), append(want, c[1])
	}
	if got := dimensionLabels(dimensions); !slices.Equal(got, want) {
		t.Errorf("got  %q\nwant %q", got, want)
	}
}
