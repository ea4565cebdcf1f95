package main

import (
	"encoding"
	"fmt"
	"log/slog"
	"time"

	"github.com/spf13/pflag"

	"github.com/ioam-gateway/ioam-gateway/internal/app"
	"github.com/ioam-gateway/ioam-gateway/internal/certs"
	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/internal/quantity"
)

// settings joins a command's defaults, its configuration file and its flags.
type settings struct {
	defaults func() *config.Config
	flags    *pflag.FlagSet
	file     string
	// overrides apply the flags that were given.
	overrides []func(*config.Config)
}

// newFileSettings adds the flags of every command that reads a configuration.
func newFileSettings(flags *pflag.FlagSet, defaults func() *config.Config) *settings {
	s := &settings{defaults: defaults, flags: flags}
	flags.StringVar(&s.file, "config", "", "configuration `file`, in YAML or JSON")
	bind(s, wordVar[config.LogFormat](flags), "log-format", "`format` of the log: text or json",
		func(c *config.Config) *config.LogFormat { return &c.Log.Format })
	bind(s, wordVar[config.LogLevel](flags), "log-level", "least `level` to log: debug, info, warn or error",
		func(c *config.Config) *config.LogLevel { return &c.Log.Level })
	return s
}

// newSettings is newFileSettings for a command that keeps a tree.
func newSettings(flags *pflag.FlagSet, defaults func() *config.Config) *settings {
	s := newFileSettings(flags, defaults)
	bind(s, durationVar(flags), "window", "length of a window",
		func(c *config.Config) *time.Duration { return &c.Window })
	return s
}

// addServeFlags adds the flags of a running gateway.
func (s *settings) addServeFlags() {
	text := s.flags.StringVar
	bind(s, text, "ipfix", "`address` on which to receive IPFIX", func(c *config.Config) *string { return &c.Listen.IPFIX })
	bind(s, s.flags.BoolVar, "ioam-netlink", "read the Linux kernel's IOAM trace events",
		func(c *config.Config) *bool { return &c.Listen.IOAMNetlink })
	bind(s, text, "ioam-capture", "`interface` on which to capture arriving IOAM packets",
		func(c *config.Config) *string { return &c.Listen.IOAMCapture })
	bind(s, text, "ioam-grpc", "`address` on which to receive ioam-agent's reports",
		func(c *config.Config) *string { return &c.Listen.IOAMGRPC })
	s.addNorthboundFlags()
}

// addNorthboundFlags adds the flags that a gateway and a hub have in common.
func (s *settings) addNorthboundFlags() {
	text := s.flags.StringVar
	bind(s, text, "nats", "`URL` of a fleet's NATS broker, or several between commas", func(c *config.Config) *string { return &c.Fleet.URL })
	bind(s, text, "gnmi", "`address` on which to serve gNMI", func(c *config.Config) *string { return &c.Listen.GNMI })
	bind(s, text, "http", "`address` on which to serve HTTP", func(c *config.Config) *string { return &c.Listen.HTTP })
	bind(s, s.flags.BoolVar, "insecure", "serve clear text on addresses other than loopback", func(c *config.Config) *bool { return &c.Insecure })
	bind(s, s.flags.BoolVar, "pprof", "serve Go's profiles under /debug/pprof/", func(c *config.Config) *bool { return &c.Pprof })
	bind(s, text, "state-dir", "`folder` for what outlasts a restart", func(c *config.Config) *string { return &c.StateDir })
}

// bind defines a flag that, if it is given, beats a key of the file.
func bind[T any](s *settings, define func(*T, string, T, string), name, usage string, key func(*config.Config) *T) {
	value := new(T)
	define(value, name, *key(s.defaults()), usage)
	s.overrides = append(s.overrides, func(c *config.Config) {
		if s.flags.Changed(name) {
			*key(c) = *value
		}
	})
}

// load returns the configuration in force.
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

// loadToServe is load, and also tries the certificates that listeners will need.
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

// A word is a setting with a few named values.
type word interface {
	fmt.Stringer
	encoding.TextUnmarshaler
}

type wordFlag struct{ word }

func wordVar[T any, P interface {
	*T
	word
}](flags *pflag.FlagSet) func(*T, string, T, string) {
	return func(p *T, name string, value T, usage string) {
		*p = value
		flags.Var(wordFlag{P(p)}, name, usage)
	}
}

func (f wordFlag) Set(text string) error { return f.UnmarshalText([]byte(text)) }
func (wordFlag) Type() string            { return "string" }

// duration is a flag that takes what the file takes.
type duration time.Duration

func durationVar(flags *pflag.FlagSet) func(*time.Duration, string, time.Duration, string) {
	return func(p *time.Duration, name string, value time.Duration, usage string) {
		*p = value
		flags.Var((*duration)(p), name, usage)
	}
}

func (d *duration) Set(text string) error {
	parsed, err := quantity.ParseDuration(text)
	*d = duration(parsed)
	return err
}

func (d *duration) String() string { return time.Duration(*d).String() }
func (*duration) Type() string     { return "duration" }
