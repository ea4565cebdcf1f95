//go:build !linux

package netlink

import (
	"context"
	"errors"
)

var errSystem = errors.New("reading the kernel's IOAM events needs Linux")

// A Listener exists only on Linux.
type Listener struct{}

// Listen fails on this system.
func Listen() (*Listener, error) { return nil, errSystem }

// Close fails on this system.
func (*Listener) Close() error { return errSystem }

// Run fails on this system.
func (*Listener) Run(context.Context, Handler) error { return errSystem }
