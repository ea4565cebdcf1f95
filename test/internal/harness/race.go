//go:build race

package harness

// buildFlags turns the race detector on in the gateway, because the tests run with it.
var buildFlags = []string{"-race"}
