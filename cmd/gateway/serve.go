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
	settings.addServeFlags()
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		c, err := settings.loadToServe()
		if err != nil {
			return err
		}
		log := c.Log.Logger(os.Stderr)
		g, err := app.New(app.Options{Config: c, Profiles: profiles(), Log: log})
		if err != nil {
			return err
		}
		return run(cmd.Context(), g, settings, log)
	}
	return cmd
}

// run runs a gateway, which reloads its configuration on SIGHUP.
func run(ctx context.Context, g *app.Gateway, s *settings, log *slog.Logger) error {
	tuneMemory()
	hangups := make(chan os.Signal, 1)
	signal.Notify(hangups, syscall.SIGHUP)
	done := make(chan error)
	go func() { done <- g.Run(ctx) }()
	for {
		select {
		case <-hangups:
			if err := reload(g, s); err != nil {
				log.Error("reload failed; the old configuration stays in force", "error", err)
			}
		case err := <-done:
			return err
		}
	}
}

func reload(g *app.Gateway, s *settings) error {
	c, err := s.load()
	if err != nil {
		return err
	}
	return g.Reload(c)
}

// profiles serves Go's profiles. Only the command imports net/http/pprof, because that
// package also registers them on http.DefaultServeMux.
func profiles() http.Handler {
	mux := http.NewServeMux()
	mux.HandleFunc("GET /debug/pprof/", pprof.Index)
	mux.HandleFunc("GET /debug/pprof/profile", pprof.Profile)
	mux.HandleFunc("GET /debug/pprof/trace", pprof.Trace)
	return mux
}
