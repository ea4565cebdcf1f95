package main

import (
	"context"
	"log/slog"
	"net/http"
	"net/http/pprof"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/ioam-gateway/ioam-gateway/internal/app"
	"github.com/ioam-gateway/ioam-gateway/internal/config"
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
	settings.addGatewayFlags()
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		c, err := settings.loadToServe()
		if err != nil {
			return err
		}
		log := c.Log.Logger(os.Stderr)
		gateway, err := app.New(app.Options{Config: c, Profiles: pprofHandler(), Log: log})
		if err != nil {
			return err
		}
		return runWithReload(cmd.Context(), gateway, settings, log)
	}
	return cmd
}

// runWithReload runs a gateway or a hub until ctx ends, and reloads its configuration on SIGHUP.
func runWithReload(ctx context.Context, gateway *app.Gateway, s *settings, log *slog.Logger) error {
	tuneGC()
	hangups := make(chan os.Signal, 1)
	signal.Notify(hangups, syscall.SIGHUP)
	done := make(chan error)
	go func() { done <- gateway.Run(ctx) }()
	for {
		select {
		case <-hangups:
			if err := reload(gateway, s); err != nil {
				log.Error("reload failed; the old configuration stays in force", "error", err)
			}
		case err := <-done:
			return err
		}
	}
}

func reload(gateway *app.Gateway, s *settings) error {
	c, err := s.load()
	if err != nil {
		return err
	}
	return gateway.Reload(c)
}

// pprofHandler serves Go's profiles. Only the command imports net/http/pprof, because that
// package also registers them on http.DefaultServeMux.
func pprofHandler() http.Handler {
	mux := http.NewServeMux()
	mux.HandleFunc("GET /debug/pprof/", pprof.Index)
	mux.HandleFunc("GET /debug/pprof/profile", pprof.Profile)
	mux.HandleFunc("GET /debug/pprof/trace", pprof.Trace)
	return mux
}
