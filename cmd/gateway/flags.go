package main

import (
	"encoding"
	"fmt"
	"time"

	"github.com/spf13/pflag"

	"github.com/ioam-gateway/ioam-gateway/internal/quantity"
)

// This file adapts the configuration's types to pflag, so that a flag accepts the same text as
// the file.

// A defineFunc defines a flag of type T, as pflag.FlagSet.StringVar does for a string.
type defineFunc[T any] func(target *T, name string, defaultValue T, usage string)

// A textValue can be parsed from text and printed.
type textValue interface {
	fmt.Stringer
	encoding.TextUnmarshaler
}

// textFlag implements pflag.Value for a textValue.
type textFlag struct{ textValue }

func (f textFlag) Set(text string) error { return f.UnmarshalText([]byte(text)) }
func (textFlag) Type() string            { return "string" }

// textVar returns the defineFunc of a type whose pointer is a textValue.
func textVar[T any, P interface {
	*T
	textValue
}](flags *pflag.FlagSet) defineFunc[T] {
	return func(target *T, name string, defaultValue T, usage string) {
		*target = defaultValue
		flags.Var(textFlag{P(target)}, name, usage)
	}
}

// durationFlag implements pflag.Value with the file's syntax for durations, such as "1.5 h".
type durationFlag time.Duration

func (d *durationFlag) Set(text string) error {
	parsed, err := quantity.ParseDuration(text)
	*d = durationFlag(parsed)
	return err
}

func (d *durationFlag) String() string { return time.Duration(*d).String() }
func (*durationFlag) Type() string     { return "duration" }

// durationVar returns the defineFunc of a duration.
func durationVar(flags *pflag.FlagSet) defineFunc[time.Duration] {
	return func(target *time.Duration, name string, defaultValue time.Duration, usage string) {
		*target = defaultValue
		flags.Var((*durationFlag)(target), name, usage)
	}
}
