package main

import (
	"os"

	"github.com/spf13/cobra"
	"golang.org/x/sync/errgroup"

	"github.com/ioam-gateway/ioam-gateway/internal/app"
	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/internal/demo"
)

func demoCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "Serve, with a simulated network exporting over loopback",
		Long: `Serve, with seven simulated routers that export real IPFIX over loopback. In each minute a
link congests, a link fails and a clock steps, and each opens one incident. Nothing is stored
unless --state-dir is given.`,
		Example: "  gateway demo\n  gateway demo --http 127.0.0.1:8081 --config deploy/policies.yaml",
		Args:    cobra.NoArgs,
	}
	settings := newSettings(cmd.Flags(), demo.Config)
	settings.addGatewayFlags()
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		c, err := settings.loadToServe()
		if err != nil {
			return err
		}
		screen := demo.NewScreen(os.Stdout, os.Stderr)
		log := c.Log.Logger(screen.Log())
		gateway, err := app.New(app.Options{Config: c, Profiles: pprofHandler(), Log: log})
		if err != nil {
			return err
		}
		pageURL := demo.PageURL(gateway.HTTPAddr(), c.TLS.Covers(config.HTTP))
		parts, ctx := errgroup.WithContext(cmd.Context())
		parts.Go(func() error { return runWithReload(ctx, gateway, settings, log) })
		parts.Go(func() error { return demo.RunNetwork(ctx, gateway.IPFIXAddr()) })
		parts.Go(func() error { return screen.Run(ctx, gateway.GNMIAddr(), c.TLS.Covers(config.GNMI), pageURL) })
		return parts.Wait()
	}
	return cmd
}
