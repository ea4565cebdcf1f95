package main

import (
	"log/slog"
	"time"

	"github.com/spf13/pflag"

	"github.com/ioam-gateway/ioam-gateway/internal/app"
	"github.com/ioam-gateway/ioam-gateway/internal/certs"
	"github.com/ioam-gateway/ioam-gateway/internal/config"
)

// settings builds a command's configuration from three layers, each of which overrides the one
// before: the defaults, the configuration file and the flags.
type settings struct {
	defaults func() *config.Config
	flags    *pflag.FlagSet
	file     string // the value of --config
	// overrides has a function for each flag, which applies the flag if it was given.
	overrides []func(*config.Config)
}

// newSettings defines the flags of every command that reads a configuration.
func newSettings(flags *pflag.FlagSet, defaults func() *config.Config) *settings {
	s := &settings{defaults: defaults, flags: flags}
	flags.StringVar(&s.file, "config", "", "configuration `file`, in YAML or JSON")
	bindFlag(s, textVar[config.LogFormat](flags), "log-format", "`format` of the log: text or json",
		func(c *config.Config) *config.LogFormat { return &c.Log.Format })
	bindFlag(s, textVar[config.LogLevel](flags), "log-level", "least `level` to log: debug, info, warn or error",
		func(c *config.Config) *config.LogLevel { return &c.Log.Level })
	return s
}

// addPipelineFlags defines the flags of every command that runs a pipeline.
func (s *settings) addPipelineFlags() {
	bindFlag(s, durationVar(s.flags), "window", "length of a window",
		func(c *config.Config) *time.Duration { return &c.Window })
}

// addServerFlags defines the flags that a gateway and a hub have in common.
func (s *settings) addServerFlags() {
	s.addPipelineFlags()
	bindFlag(s, s.flags.StringVar, "nats", "`URL` of a fleet's NATS broker, or several between commas",
		func(c *config.Config) *string { return &c.Fleet.URL })
	bindFlag(s, s.flags.StringVar, "gnmi", "`address` on which to serve gNMI",
		func(c *config.Config) *string { return &c.Listen.GNMI })
	bindFlag(s, s.flags.StringVar, "http", "`address` on which to serve HTTP",
		func(c *config.Config) *string { return &c.Listen.HTTP })
	bindFlag(s, s.flags.BoolVar, "insecure", "serve clear text on addresses other than loopback",
		func(c *config.Config) *bool { return &c.Insecure })
	bindFlag(s, s.flags.BoolVar, "pprof", "serve Go's profiles under /debug/pprof/",
		func(c *config.Config) *bool { return &c.Pprof })
	bindFlag(s, s.flags.StringVar, "state-dir", "`folder` for what outlasts a restart",
		func(c *config.Config) *string { return &c.StateDir })
}

// addGatewayFlags defines all the flags of a gateway: those of a server, and those of its sources.
func (s *settings) addGatewayFlags() {
	s.addServerFlags()
	bindFlag(s, s.flags.StringVar, "ipfix", "`address` on which to receive IPFIX",
		func(c *config.Config) *string { return &c.Listen.IPFIX })
	bindFlag(s, s.flags.BoolVar, "ioam-netlink", "read the Linux kernel's IOAM trace events",
		func(c *config.Config) *bool { return &c.Listen.IOAMNetlink })
	bindFlag(s, s.flags.StringVar, "ioam-capture", "`interface` on which to capture arriving IOAM packets",
		func(c *config.Config) *string { return &c.Listen.IOAMCapture })
	bindFlag(s, s.flags.StringVar, "ioam-grpc", "`address` on which to receive ioam-agent's reports",
		func(c *config.Config) *string { return &c.Listen.IOAMGRPC })
}

// bindFlag defines a flag that, if it is given, overrides the setting that field points to.
func bindFlag[T any](s *settings, define defineFunc[T], name, usage string, field func(*config.Config) *T) {
	value := new(T)
	define(value, name, *field(s.defaults()), usage)
	s.overrides = append(s.overrides, func(c *config.Config) {
		if s.flags.Changed(name) {
			*field(c) = *value
		}
	})
}

// load reads the file, applies the flags, and validates the result.
func (s *settings) load() (*config.Config, error) {
	c := s.defaults()
	if s.file != "" {
		if err := c.Load(s.file, app.Check); err != nil {
			return nil, usageError{err}
		}
	}
	for _, override := range s.overrides {
		override(c)
	}
	if err := c.Check(app.Check); err != nil {
		return nil, usageError{err}
	}
	return c, nil
}

// loadToServe is like load, but also checks that the listeners' certificates can be loaded.
func (s *settings) loadToServe() (*config.Config, error) {
	c, err := s.load()
	if err != nil {
		return nil, err
	}
	for _, files := range c.CertificateFiles() {
		if _, err := certs.Load(files, slog.New(slog.DiscardHandler)); err != nil {
			return nil, usageError{err}
		}
	}
	return c, nil
}
