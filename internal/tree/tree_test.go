package tree_test

import (
	"errors"
	"maps"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/openconfig/ygot/ygot"

	"github.com/ioam-gateway/ioam-gateway/gen"
	"github.com/ioam-gateway/ioam-gateway/internal/tree"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/match"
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

func TestModuleIsDescribed(t *testing.T) {
	text, err := os.ReadFile("../../yang/ioam-gateway.yang")
	if err != nil {
		t.Fatal(err)
	}
	_, revisions, _ := strings.Cut(string(text), "\n  revision ")
	if !strings.HasPrefix(revisions, schema.Revision) || !strings.Contains(string(text), schema.Organization) {
		t.Error("Revision and Organization must be the module's")
	}
	identifiers := []string{"namespace-id", "node-id", "leafref", "uint64", "uint32", "uint16", "uint8"}
	for _, list := range schema.Lists() {
		if list.Description == "" {
			t.Errorf("%s has no description", list.Name)
		}
		for _, leaf := range list.Leaves {
			if leaf.Description == "" {
				t.Errorf("%s/%s has no description", list.Name, leaf.Name)
			}
			if leaf.Bits > 0 && leaf.Units == "" && !slices.Contains(identifiers, leaf.Type) {
				t.Errorf("%s/%s has no units", list.Name, leaf.Name)
			}
		}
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

func TestBadPaths(t *testing.T) {
	for text, want := range map[string]error{
		"/flow":                             schema.ErrUnknownPath,
		"/flows/flow/state/packets/more":    schema.ErrUnknownPath,
		"/flows/flow[id=1]":                 schema.ErrUnknownPath,
		"/flows[exporter=a]":                schema.ErrUnknownPath,
		"/openconfig:flows":                 schema.ErrUnknownPath,
		"/flows/flow[source=nowhere]":       match.ErrBadKey,
		"/.../aggregate[namespace=65536]":   match.ErrBadKey,
		"/.../aggregate[aggregator=MEDIAN]": match.ErrBadKey,
	} {
		path, err := ygot.StringToStructuredPath(text)
		if err != nil {
			t.Fatal(err)
		}
		if _, err := match.Compile(path.GetElem()); !errors.Is(err, want) {
			t.Errorf("%s: got %v, want %v", text, err, want)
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

func TestKeysAreEscaped(t *testing.T) {
	id := flows.Identify(`a,b\]`, "::/0", "::/0")
	if want := `a\,b\\],::/0,::/0`; id.Subject != want {
		t.Errorf("subject is %s, want %s", id.Subject, want)
	}
	parsed, err := ygot.StringToStructuredPath(id.Path())
	if err != nil {
		t.Fatal(err)
	}
	if diff := cmp.Diff(id.Elems()[1].GetKey(), parsed.GetElem()[1].GetKey()); diff != "" {
		t.Errorf("ygot reads other keys from %s:\n%s", id.Path(), diff)
	}
}

func TestFeedHasEveryCommitAfterItsSnapshot(t *testing.T) {
	tr := tree.New()
	tr.Commit(time.Unix(1, 0), []tree.Edit{flow("r", "::/0", 1)})
	rows, feed := tr.Snapshot(match.Everything())
	tr.Commit(time.Unix(2, 0), []tree.Edit{flow("r", "::/0", 2)})
	tr.Commit(time.Unix(3, 0), []tree.Edit{{Identity: flows.Identify("unknown", "::/0", "::/0")}})
	tr.Commit(time.Unix(4, 0), []tree.Edit{{Identity: rows[0].Identity}})

	update, feed := feed.Next()
	deletion, _ := feed.Next()
	if c := update.Changes[0]; c.Old != rows[0] || c.New.Identity != rows[0].Identity || c.New.Time != 2e9 {
		t.Errorf("the update is %+v", c)
	}
	if c := deletion.Changes[0]; c.Old != update.Changes[0].New || c.New != nil || deletion.Time.Unix() != 4 {
		t.Errorf("the deletion is %+v at %v", c, deletion.Time)
	}
}
