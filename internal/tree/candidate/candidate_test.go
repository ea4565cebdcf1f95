package candidate_test

import (
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/openconfig/ygot/ygot"

	"github.com/ioam-gateway/ioam-gateway/internal/tree/candidate"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/match"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
)

// editCandidate makes a candidate of one policy with an override, and applies an operation.
func editCandidate(op, path, value string) (*candidate.Candidate, error) {
	edited := candidate.New(nil)
	if err := edited.Update(nil, []byte(`{"policies": {"policy": [
		{"name": "a", "config": {"for": "1s"}, "overrides": {"override": [{"index": 1}]}}]}}`)); err != nil {
		panic(err)
	}
	p, err := ygot.StringToStructuredPath(path)
	switch {
	case err != nil:
		return nil, schema.ErrUnknownPath
	case op == "delete":
		return edited, edited.Delete(p.GetElem())
	case op == "replace":
		return edited, edited.Replace(p.GetElem(), []byte(value))
	}
	return edited, edited.Update(p.GetElem(), []byte(value))
}

const entry = "/policies/policy[name=a]"

// Each case wants either the rows with their configured values or, after "!", a part of the error.
var editCases = []struct{ op, path, value, want string }{
	{"update", entry + "/config", `{"ioam-gateway:min-samples": "7", "condition": "below"}`, `a condition="BELOW" for="1s" min-samples=7 name="a"; a,1 index=1`},
	{"update", entry + "/config/warning", `5`, `a for="1s" name="a" warning="5"; a,1 index=1`},
	{"update", entry + "/overrides/override[index=01]/config/match", `"x=y"`, `a for="1s" name="a"; a,1 index=1 match=["x=y"]`},
	{"replace", entry, `{"config": {"clear": "1"}}`, `a clear="1" name="a"`},
	{"replace", entry + "/config", `{}`, `a name="a"; a,1 index=1`},
	{"replace", "/policies/policy", `[{"config": {"name": "b"}}]`, `b name="b"`},
	{"delete", entry + "/overrides", "", `a for="1s" name="a"`},
	{"delete", "/.../for", "", `a name="a"; a,1 index=1`},
	{"delete", entry + "/*", "", ""},
	{"delete", entry + "/name", "", "!a key cannot be deleted"},
	{"delete", entry + "/config/name", "", "!a key cannot be deleted"},
	{"delete", entry + "/.../name", "", "!a key cannot be deleted"},
	{"delete", "/flows", "", "!is state"},
	{"update", entry, `{"for": "2s"}`, `!belongs inside "config"`},
	{"update", entry, `{"state": {}}`, "!read-only"},
	{"update", entry + "/config/baseline-windows", `4294967296`, "!baseline-windows"},
	{"update", entry + "/config/min-samples", `1.5`, "!min-samples"},
	{"update", entry + "/config/condition", `"over"`, "!ABOVE, BELOW"},
	{"update", entry + "/config/path", `"` + strings.Repeat("x", 1025) + `"`, "!longer than 1024"},
	{"update", entry + "/config/receivers", `[` + strings.Repeat("1,", 64) + `1]`, "!more than 64"},
	{"update", "/policies/policy", `[{}]`, "!lacks its key"},
	{"update", "/policies[name=a]", `{}`, "!exactly the keys"},
}

func TestOperations(t *testing.T) {
	for _, c := range editCases {
		edited, err := editCandidate(c.op, c.path, c.value)
		if text, refused := strings.CutPrefix(c.want, "!"); refused {
			if !errors.Is(err, candidate.ErrInvalid) || !strings.Contains(err.Error(), text) {
				t.Errorf("%s %s: got %v, want %q", c.op, c.path, err, text)
			}
			continue
		}
		var rows []string
		for _, row := range edited.Rows() {
			fields := []string{row.Subject}
			for _, leaf := range row.List.Leaves {
				name, isConfig := strings.CutPrefix(leaf.Name, "config/")
				if value, has := leaf.Read(row); has && isConfig {
					fields = append(fields, name+"="+string(leaf.AppendJSON(nil, value)))
				}
			}
			slices.Sort(fields[1:])
			rows = append(rows, strings.Join(fields, " "))
		}
		if got := strings.Join(rows, "; "); err != nil || got != c.want {
			t.Errorf("%s %s: got %s (%v), want %s", c.op, c.path, got, err, c.want)
		}
	}
}

// Whatever a candidate accepts, each row keeps its key and the row that encloses it.
func FuzzOperations(f *testing.F) {
	for _, c := range editCases {
		f.Add(c.op, c.path, c.value)
	}
	f.Fuzz(func(t *testing.T, op, path, value string) {
		edited, err := editCandidate(op, path, value)
		if errors.Is(err, candidate.ErrInvalid) || errors.Is(err, schema.ErrUnknownPath) || errors.Is(err, match.ErrBadKey) {
			return
		} else if err != nil {
			t.Fatalf("an error of no known kind: %v", err)
		}
		outer := map[[2]string]bool{}
		for _, row := range edited.Rows() {
			name := [2]string{row.List.Steps[0].Name, row.Keys[0]}
			outer[name] = outer[name] || len(row.Keys) == 1
			if _, keyed := row.List.Keys[len(row.Keys)-1].Read(row); !keyed || !outer[name] {
				t.Fatalf("%s has lost its key or its parent", row.Path())
			}
		}
	})
}
