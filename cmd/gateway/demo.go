package main

import (
	"log/slog"
	"os"

	"github.com/spf13/cobra"
	"golang.org/x/sync/errgroup"

	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/internal/demo"
	"github.com/ioam-gateway/ioam-gateway/internal/gateway"
)

func demoCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "Serve, with a simulated network exporting over loopback",
		Args:  cobra.NoArgs,
	}
	settings := newSettings(cmd.Flags(), demo.Config)
	settings.addServeFlags()
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		c, err := settings.load()
		if err != nil {
			return err
		}
		screen := demo.NewScreen(os.Stdout, os.Stderr)
		g, err := gateway.New(c, slog.New(slog.NewTextHandler(screen.Log(), nil)))
		if err != nil {
			return err
		}
		parts, ctx := errgroup.WithContext(cmd.Context())
		parts.Go(func() error { return run(ctx, g, settings) })
		parts.Go(func() error { return demo.RunNetwork(ctx, g.IPFIX) })
		parts.Go(func() error { return screen.Run(ctx, g.GNMI, c.TLS.Covers(config.GNMI)) })
		return parts.Wait()
	}
	return cmd
}
