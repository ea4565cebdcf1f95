package match_test

import (
	"maps"
	"slices"
	"testing"
	"time"

	"github.com/ioam-gateway/ioam-gateway/gen"
	"github.com/ioam-gateway/ioam-gateway/internal/tree"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/treetest"
)

var flows = schema.ListOf((*gen.Flow)(nil))

func flow(exporter, source string, packets uint64) tree.Edit {
	return tree.Edit{
		Identity: flows.Identify(exporter, source, "::/0"),
		Value:    &gen.Flow{Packets: &packets, Delay: &gen.Flow_Delay{Mean: new(uint64(7))}},
	}
}

func TestPatterns(t *testing.T) {
	named := flow("zrh", "2001:db8::1/128", 1)
	named.Aliases = []string{"2001:db8::a", "", ""}
	tr := tree.New()
	tr.Commit(time.Now(), []tree.Edit{named, flow("192.0.2.1", "10.0.0.0/8", 2)})

	for path, want := range map[string][]string{
		"/":                                   {"1", "2", "7", "7"},
		"/flows/flow/state/packets":           {"1", "2"},
		"/ioam-gateway:flows/flow/state":      {"1", "2"},
		"/flows/flow[exporter=*]/delay":       {"7", "7"},
		"/*/*[exporter=zrh]/*/packets":        {"1"},
		"/.../.../packets":                    {"1", "2"},
		"/flows/.../mean":                     {"7", "7"},
		"/flows/flow[exporter=2001:DB8:0::A]": {"1", "7"},
		"/flows/flow[source=2001:db8:0::1]":   {"1", "7"},
		"/flows/flow[source=10.1.2.3/8]":      {"2", "7"},
		"/flows/flow[source=2001:db8::/32]":   nil,
		"/alerts":                             nil,
	} {
		if got := slices.Sorted(maps.Values(treetest.Leaves(t, tr, path))); !slices.Equal(got, want) {
			t.Errorf("%s selects %v, want %v", path, got, want)
		}
	}
}

func TestPrefixKeyContains(t *testing.T) {
	selection := treetest.Pattern(t, "/flows/flow[source=2001:db8::/32]/state/packets")[0]
	for source, want := range map[string]bool{
		"2001:db8::1/128": true, "2001:db8::/32": true, "2001:db8::/31": false, "2001:db9::/48": false, "10.0.0.1/32": false,
	} {
		if got := selection.Contains(flow("r", source, 0).Identity); got != want {
			t.Errorf("contains %s: got %t", source, got)
		}
	}
}
