//go:build !linux

package main

import (
	"context"
	"errors"
)

func run(context.Context, traceSource) error { return errors.New("the lab needs Linux") }
