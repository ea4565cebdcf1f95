// Package demo simulates a network of six routers that export to the gateway,
// and shows in a terminal what the gateway makes of it.
package demo

import (
	_ "embed"

	"github.com/ioam-gateway/ioam-gateway/internal/app"
	"github.com/ioam-gateway/ioam-gateway/internal/config"
)

//go:embed demo.yaml
var defaults []byte

// Config returns a configuration that names the simulated network and watches it.
func Config() *config.Config {
	c := config.Default()
	if err := c.Parse(defaults, app.Check); err != nil {
		panic(err)
	}
	c.Ephemeral = true
	return c
}
