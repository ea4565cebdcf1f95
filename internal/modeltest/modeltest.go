// Package modeltest builds models for the tests of other packages.
package modeltest

import (
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/internal/wiring"
	"github.com/ioam-gateway/ioam-gateway/model"
)

// A Model joins the two sides of a model: recording observations, and closing windows.
type Model struct {
	*model.Model
	wiring.Windows
}

// New returns an empty model whose first window opens at start.
func New(c *config.Config, start time.Time) Model {
	m, windows := model.New(wiring.ModelOptions{Config: c, Start: start, Health: new(wiring.Health)})
	return Model{m, windows}
}

// Config returns a configuration with windows of one second, and these limits.
func Config(idleTimeout time.Duration, maxRows int) *config.Config {
	c := config.Default()
	c.Window = time.Second
	c.IdleTimeout = idleTimeout
	c.Limits.Rows = maxRows
	return c
}
