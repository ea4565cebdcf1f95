package main

import (
	"log/slog"
	"os"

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
		return g.Run(cmd.Context())
	}
	return cmd
}
