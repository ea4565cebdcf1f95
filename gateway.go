// Package gateway runs an IOAM Gateway inside another program, which can add sources of
// its own. The program reads the results as any client does: over gNMI into the types of
// package gen, from /metrics, or as notifications.
//
// A gateway changes nothing process-wide. It leaves the garbage collector's settings,
// signals and http.DefaultServeMux alone, and several can run in one process.
//
// Three libraries that it imports do register things when a program starts: gRPC adds
// /debug/requests and /debug/events to http.DefaultServeMux, Prometheus's client adds
// /debug/vars, and ygot adds glog's flags to flag.CommandLine. The gateway uses none of them.
package gateway

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"os"
	"slices"
	"sync/atomic"

	"github.com/ioam-gateway/ioam-gateway/internal/app"
	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/southbound"
)

// Options say what a gateway runs.
type Options struct {
	// Config is the text of a configuration file, in YAML or JSON. It has the keys and
	// defaults of "gateway serve", with two exceptions: without state-dir nothing is
	// stored, and pprof is refused, because profiles belong to the whole process.
	Config []byte
	// Sources run beside the built-in ones that Config turns on.
	Sources []southbound.Source
	// Logger takes the gateway's log. If it is nil, the log goes to standard error, with
	// the format and level that Config gives.
	Logger *slog.Logger
}

// A Gateway receives measurements, serves them and raises alerts. It is safe for
// concurrent use.
type Gateway struct {
	app *app.Gateway
	// used is set by the first call of Run or Close.
	used atomic.Bool
}

// New checks the options, opens the state folder and binds the gateway's addresses. It
// starts nothing. The caller must then call Run or Close.
func New(options Options) (*Gateway, error) {
	c, err := parseConfig(options.Config)
	if err != nil {
		return nil, err
	}
	if slices.Contains(options.Sources, nil) {
		return nil, errors.New("one of the sources is nil")
	}
	log := options.Logger
	if log == nil {
		log = c.Log.Logger(os.Stderr)
	}
	g, err := app.New(app.Options{Config: c, Sources: options.Sources, Log: log})
	if err != nil {
		return nil, err
	}
	return &Gateway{app: g}, nil
}

func parseConfig(text []byte) (*config.Config, error) {
	c := config.Default()
	c.Ephemeral = true
	if err := c.Parse(text, app.Check); err != nil {
		return nil, fmt.Errorf("configuration: %w", err)
	}
	if err := c.Check(app.Check); err != nil {
		return nil, fmt.Errorf("configuration: %w", err)
	}
	if c.Pprof {
		return nil, errors.New("configuration: pprof is for the gateway command; serve net/http/pprof yourself")
	}
	return c, nil
}

// Run serves until ctx ends or a part fails, such as a source. It then publishes what has
// arrived, gives receivers a few seconds to take their notifications, and releases
// everything. It returns nil if ctx ended. A gateway runs only once.
func (g *Gateway) Run(ctx context.Context) error {
	if g.used.Swap(true) {
		return errors.New("the gateway has been run or closed already")
	}
	return g.app.Run(ctx)
}

// Reload applies a changed configuration, as SIGHUP does for the command: its policies,
// receivers, views, users and names. The log lists the changed keys that need a restart.
// After an error, the old configuration stays in force.
func (g *Gateway) Reload(text []byte) error {
	c, err := parseConfig(text)
	if err != nil {
		return err
	}
	return g.app.Reload(c)
}

// Close releases a gateway that has not been run. Once Run has been called, it does nothing.
func (g *Gateway) Close() error {
	if g.used.Swap(true) {
		return nil
	}
	return g.app.Close()
}

// IPFIXAddr returns the address on which the gateway receives IPFIX. Like the other
// addresses, it has the port that the system chose if the configuration gives port 0.
func (g *Gateway) IPFIXAddr() netip.AddrPort { return g.app.IPFIXAddr() }

// GNMIAddr returns the address on which the gateway serves gNMI.
func (g *Gateway) GNMIAddr() netip.AddrPort { return g.app.GNMIAddr() }

// HTTPAddr returns the address on which the gateway serves its page and /metrics.
func (g *Gateway) HTTPAddr() netip.AddrPort { return g.app.HTTPAddr() }
