// Package configtest builds configurations for tests.
package configtest

import (
	"testing"

	"github.com/ioam-gateway/ioam-gateway/internal/config"
)

// Parse parses the text of a configuration file. It skips the checks that need other
// packages, so that those packages' own tests can call it without an import cycle.
func Parse(tb testing.TB, text string) *config.Config {
	tb.Helper()
	c := config.Default()
	if err := c.Parse([]byte(text), func(*config.Config) error { return nil }); err != nil {
		tb.Fatal(err)
	}
	return c
}
