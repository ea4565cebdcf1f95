// Package testenv finds what tests need from outside the checkout. A test that
// lacks something skips with the reason, except under CI=true, where it fails.
package testenv

import (
	"flag"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
)

// Missing skips a test that cannot run on this machine or, under CI, fails it.
func Missing(tb testing.TB, reason string) {
	tb.Helper()
	if os.Getenv("CI") == "true" {
		tb.Fatal(reason)
	}
	tb.Skip(reason)
}

// Program returns the path of an installed program.
func Program(tb testing.TB, name string) string {
	tb.Helper()
	path, err := exec.LookPath(name)
	if err != nil {
		Missing(tb, name+" is not installed")
	}
	return path
}

// Corpus returns the path of a recording, such as "ioam/ost-aggregation.pcap".
func Corpus(tb testing.TB, name string) string {
	tb.Helper()
	dir := os.Getenv("GATEWAY_CORPUS")
	if dir == "" {
		Missing(tb, "GATEWAY_CORPUS does not name the folder of recorded exports")
	}
	return filepath.Join(dir, name)
}

// Seed makes the property tests of a package repeatable. Call it from TestMain;
// -rapid.seed on the command line still chooses another seed.
func Seed() {
	if err := flag.Set("rapid.seed", "9951"); err != nil {
		panic(err)
	}
}
