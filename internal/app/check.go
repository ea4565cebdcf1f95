package app

import (
	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/policy"
	"github.com/ioam-gateway/ioam-gateway/southbound"
)

// Check validates the parts of a configuration that package config cannot. It is the
// config.Check that every command uses.
func Check(c *config.Config) error {
	if err := southbound.CheckConfig(c); err != nil {
		return err
	}
	return policy.CheckConfig(c)
}
