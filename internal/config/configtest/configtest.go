// Package configtest builds configurations for tests.
package configtest

import (
	"testing"

	"github.com/ioam-gateway/ioam-gateway/internal/config"
)

// Parse returns the configuration of a file's text. It leaves out the checks that need
// other packages, so that those packages' own tests can use it.
func Parse(tb testing.TB, text string) *config.Config {
	tb.Helper()
	c := config.Default()
	if err := c.Parse([]byte(text), func(*config.Config) error { return nil }); err != nil {
		tb.Fatal(err)
	}
	return c
}
