//go:build race

package harness

// Under the race detector, the gateway runs under it too.
var buildFlags = []string{"-race"}
