package match_test

import (
	"errors"
	"slices"
	"testing"

	"github.com/openconfig/ygot/ygot"

	"github.com/ioam-gateway/ioam-gateway/internal/tree/match"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
)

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

// A path selects something or is refused, and a depth only ever narrows it.
func FuzzCompile(f *testing.F) {
	for _, path := range []string{"/", "/.../*/.../mean", "/flows/flow[source=::1]/delay", "/nodes/node[id=x]", "/flow", "/ioam-gateway:views/*[name=*]"} {
		f.Add(path, uint8(2))
	}
	f.Fuzz(func(t *testing.T, path string, depth uint8) {
		p, err := ygot.StringToStructuredPath(path)
		if err != nil {
			return
		}
		all, err := match.Compile(p.GetElem())
		if (len(all) == 0) != (errors.Is(err, schema.ErrUnknownPath) || errors.Is(err, match.ErrBadKey)) {
			t.Fatalf("%d selections, and error %v", len(all), err)
		}
		shallow, _ := match.CompileDepth(p.GetElem(), int(depth))
		for _, s := range shallow {
			if !slices.ContainsFunc(all, func(a match.Selection) bool { return a.List == s.List && s.Leaves&^a.Leaves == 0 }) {
				t.Fatalf("depth %d selects more of %s", depth, s.List.Name)
			}
		}
	})
}
