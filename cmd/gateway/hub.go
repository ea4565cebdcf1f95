package main

import (
	"errors"
	"os"

	"github.com/spf13/cobra"

	"github.com/ioam-gateway/ioam-gateway/internal/app"
	"github.com/ioam-gateway/ioam-gateway/internal/config"
)

func hubCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "hub",
		Short: "Serve the merged tree of a fleet of gateways",
		Long: `Merge the windows that gateways publish with "serve --nats", and serve them as one tree, with
the same gNMI, policies, receivers, metrics and page. Two hubs on one shard are a redundant pair.`,
		Example: `  gateway hub --nats nats://127.0.0.1:4222 --config hub.yaml
  gateway hub --nats nats://127.0.0.1:4222 --shard 2/4`,
		Args: cobra.NoArgs,
	}
	settings := newSettings(cmd.Flags(), config.Default)
	settings.addServerFlags()
	bindFlag(settings, textVar[config.Shard](cmd.Flags()), "shard", "this hub's share of the rows, as `I/N`",
		func(c *config.Config) *config.Shard { return &c.Fleet.Shard })
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		c, err := settings.loadToServe()
		if err != nil {
			return err
		}
		if c.Fleet.URL == "" {
			return usageError{errors.New("a hub needs --nats URL")}
		}
		log := c.Log.Logger(os.Stderr)
		gateway, err := app.NewHub(app.Options{Config: c, Profiles: pprofHandler(), Log: log})
		if err != nil {
			return err
		}
		return runWithReload(cmd.Context(), gateway, settings, log)
	}
	return cmd
}
