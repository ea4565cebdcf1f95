package main

import (
	"context"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/internal/gateway"
)

func serveCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "serve",
		Short: "Receive exports from routers, serve gNMI and raise alerts",
		Long: `Receive exports from routers, serve gNMI and raise alerts. It listens on loopback alone
until it is told otherwise. A flag beats the configuration file, and SIGHUP reads the file again.`,
		Example: `  gateway serve --ipfix :4739
  gateway serve --config gateway.yaml --log-format json
  sudo gateway serve --ioam-netlink`,
		Args: cobra.NoArgs,
	}
	settings := newSettings(cmd.Flags(), config.Default)
	settings.addServeFlags()
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		c, err := settings.loadToServe()
		if err != nil {
			return err
		}
		g, err := gateway.New(c, c.Log.Logger(os.Stderr))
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
