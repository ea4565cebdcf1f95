// Package demo simulates a network of seven routers that export to the gateway,
// and shows the gateway's resulting incidents, links and alerts in a terminal.
package demo

import (
	_ "embed"

	"github.com/ioam-gateway/ioam-gateway/internal/app"
	"github.com/ioam-gateway/ioam-gateway/internal/config"
)

//go:embed demo.yaml
var defaults []byte

// Config returns a configuration with names and alert policies for the simulated network.
func Config() *config.Config {
	c := config.Default()
	if err := c.Parse(defaults, app.Check); err != nil {
		panic(err)
	}
	c.Ephemeral = true
	return c
}
