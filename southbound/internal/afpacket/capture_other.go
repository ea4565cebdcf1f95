//go:build !linux

package afpacket

import (
	"context"
	"errors"
)

var errNotLinux = errors.New("live capture needs Linux")

// A Capture exists only on Linux.
type Capture struct{}

// Open fails on this system.
func Open(string) (*Capture, error) { return nil, errNotLinux }

// Close fails on this system.
func (*Capture) Close() error { return errNotLinux }

// Run fails on this system.
func (*Capture) Run(context.Context, Handler) error { return errNotLinux }
