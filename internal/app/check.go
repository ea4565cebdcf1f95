package app

import (
	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/policy"
	"github.com/ioam-gateway/ioam-gateway/southbound"
)

// Check is the config.Check of a whole gateway.
func Check(c *config.Config) error {
	if err := southbound.CheckConfig(c); err != nil {
		return err
	}
	return policy.CheckConfig(c)
}
