//go:build !linux

package netlink

import (
	"context"
	"errors"
)

var errNotLinux = errors.New("reading the kernel's IOAM events needs Linux")

// A Listener exists only on Linux.
type Listener struct{}

// Listen fails on this system.
func Listen() (*Listener, error) { return nil, errNotLinux }

// Close fails on this system.
func (*Listener) Close() error { return errNotLinux }

// Run fails on this system.
func (*Listener) Run(context.Context, Handler) error { return errNotLinux }
