// Package api_test checks the module as another program sees it.
package api_test

import (
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	// The import makes the test cache depend on all that the outside program builds.
	_ "github.com/ioam-gateway/ioam-gateway"
)

const module = "github.com/ioam-gateway/ioam-gateway"

// goCommand runs the go command in dir, and returns its standard output.
func goCommand(t *testing.T, dir string, args ...string) string {
	t.Helper()
	var stderr strings.Builder
	cmd := exec.CommandContext(t.Context(), "go", args...)
	cmd.Dir = dir
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("go %s: %v\n%s", strings.Join(args, " "), err, &stderr)
	}
	return string(out)
}

func TestAnotherModuleRunsAGatewayWithItsOwnSource(t *testing.T) {
	root, err := filepath.Abs("../..")
	if err != nil {
		t.Fatal(err)
	}
	dir := t.TempDir()
	// Our own go.mod and go.sum are the start, so that no other versions are downloaded.
	for _, file := range []string{"../../go.mod", "../../go.sum", "testdata/outside/main.go"} {
		content, err := os.ReadFile(file)
		if err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(filepath.Join(dir, filepath.Base(file)), content, 0o600); err != nil {
			t.Fatal(err)
		}
	}
	goCommand(t, dir, "mod", "edit", "-module=example.com/outside", "-require="+module+"@v0.0.0", "-replace="+module+"="+root)

	// Four packets took 12 ms in all.
	if got := goCommand(t, dir, "run", "."); got != "3000000\n" {
		t.Errorf("the mean delay is %q, want 3000000 ns", got)
	}
}

func TestImportsPointOneWay(t *testing.T) {
	parts := []string{"model", "policy", "southbound", "northbound"}
	for _, part := range parts {
		// model is below the other three, which do not import each other.
		forbidden := slices.DeleteFunc(slices.Clone(parts), func(other string) bool { return other == part || other == "model" })
		listing := goCommand(t, "../..", "list", "-f", `{{.ImportPath}} {{join .Imports " "}}`, "./"+part+"/...")
		for line := range strings.Lines(listing) {
			fields := strings.Fields(line)
			for _, imported := range fields[1:] {
				folder, _, _ := strings.Cut(strings.TrimPrefix(imported, module+"/"), "/")
				if slices.Contains(forbidden, folder) {
					t.Errorf("%s imports %s", fields[0], imported)
				}
			}
		}
	}
}

func TestTheLibraryImportsNothingProcessWide(t *testing.T) {
	dependencies := strings.Fields(goCommand(t, "../..", "list", "-deps", "."))
	// The first registers handlers on http.DefaultServeMux.
	for _, unwanted := range []string{"net/http/pprof", "os/signal"} {
		if slices.Contains(dependencies, unwanted) {
			t.Errorf("package gateway depends on %s", unwanted)
		}
	}
}
