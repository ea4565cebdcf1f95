package main

import (
	"context"
	"log/slog"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/internal/gateway"
)

func serveCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "serve",
		Short:   "Receive exports from routers, serve gNMI and raise alerts",
		Example: "  gateway serve --ipfix :4739 --config gateway.yaml",
		Args:    cobra.NoArgs,
	}
	settings := newSettings(cmd.Flags(), config.Default)
	settings.addServeFlags()
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		c, err := settings.load()
		if err != nil {
			return err
		}
		g, err := gateway.New(c, slog.New(slog.NewTextHandler(os.Stderr, nil)))
		if err != nil {
			return err
		}
		return run(cmd.Context(), g, settings)
	}
	return cmd
}

// run runs a gateway, which reloads its configuration on SIGHUP.
func run(ctx context.Context, g *gateway.Gateway, s *settings) error {
	hangups := make(chan os.Signal, 1)
	signal.Notify(hangups, syscall.SIGHUP)
	done := make(chan error)
	go func() { done <- g.Run(ctx) }()
	for {
		select {
		case <-hangups:
			g.Reload(s.load)
		case err := <-done:
			return err
		}
	}
}
