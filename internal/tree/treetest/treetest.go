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

// Leaves returns the values that a path selects, as text, by their full paths.
func Leaves(tb testing.TB, t *tree.Tree, path string) map[string]string {
	tb.Helper()
	pattern := Pattern(tb, path)
	rows, _ := t.Snapshot(pattern)
	leaves := map[string]string{}
	for _, row := range rows {
		for leaf := range pattern.Leaves(row.Identity).In(row.List) {
			if v, ok := leaf.Read(row); ok && v.String != "" {
				leaves[row.Path()+"/"+leaf.Name] = v.String
			} else if ok {
				leaves[row.Path()+"/"+leaf.Name] = string(leaf.AppendJSON(nil, v))
			}
		}
	}
	return leaves
}

// Absent is the wanted value of a leaf that must have none.
const Absent = "(absent)"

// Want checks leaves below a path, which may leave out keys but must select one
// row. pairs alternates between a relative path and its value.
func Want(tb testing.TB, t *tree.Tree, path string, pairs ...string) {
	tb.Helper()
	for i := 0; i < len(pairs); i += 2 {
		var got []string
		for _, value := range Leaves(tb, t, path+"/"+pairs[i]) {
			got = append(got, value)
		}
		if got == nil {
			got = []string{Absent}
		}
		if len(got) != 1 || got[0] != pairs[i+1] {
			tb.Errorf("%s/%s is %s, want %s", path, pairs[i], strings.Join(got, " and "), pairs[i+1])
		}
	}
}
