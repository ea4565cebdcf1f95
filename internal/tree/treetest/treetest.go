// Package treetest helps tests to read the published tree.
package treetest

import (
	"strings"
	"testing"

	"github.com/openconfig/ygot/ygot"

	"github.com/ioam-gateway/ioam-gateway/internal/tree"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/match"
)

// Pattern compiles a path such as "/flows/flow[exporter=r1]".
func Pattern(tb testing.TB, path string) match.Pattern {
	tb.Helper()
	parsed, err := ygot.StringToStructuredPath(path)
	if err != nil {
		tb.Fatal(err)
	}
	pattern, err := match.Compile(parsed.GetElem())
	if err != nil {
		tb.Fatal(err)
	}
	return pattern
}

// Leaves returns the values that a path selects, as text, keyed by the full path of each leaf.
func Leaves(tb testing.TB, t *tree.Tree, path string) map[string]string {
	tb.Helper()
	pattern := Pattern(tb, path)
	rows, _ := t.Snapshot(pattern)
	leaves := map[string]string{}
	for _, row := range rows {
		for leaf := range pattern.Leaves(row.Identity).In(row.List) {
			value, ok := leaf.Read(row)
			if !ok {
				continue
			}
			text := value.String
			if text == "" {
				text = string(leaf.AppendJSON(nil, value))
			}
			leaves[row.Path()+"/"+leaf.Name] = text
		}
	}
	return leaves
}

// Absent is the value that Want expects of a leaf that must not be set.
const Absent = "(absent)"

// Want checks the values of leaves below a path, which may omit keys but must select one row. pairs alternates
// between the relative path of a leaf and its expected value.
func Want(tb testing.TB, t *tree.Tree, path string, pairs ...string) {
	tb.Helper()
	for i := 0; i < len(pairs); i += 2 {
		leafPath := path + "/" + pairs[i]
		want := pairs[i+1]
		var got []string
		for _, value := range Leaves(tb, t, leafPath) {
			got = append(got, value)
		}
		if got == nil {
			got = []string{Absent}
		}
		if len(got) != 1 || got[0] != want {
			tb.Errorf("%s is %s, want %s", leafPath, strings.Join(got, " and "), want)
		}
	}
}
