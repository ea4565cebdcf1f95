//go:build !linux

package main

import (
	"context"
	"errors"
)

func run(context.Context, bool) error { return errors.New("the lab needs Linux") }
