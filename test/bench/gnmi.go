//go:build linux

package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"time"
)

// Both servers publish the same windows of the same rows, prepared in advance in the form that suits
// each. A window is delivered completely before the next starts, so neither can save work by coalescing.
const (
	gnmiRows    = 10_000
	gnmiWindows = 6
)

// The values of the -role flag, which name the server that a child process runs.
const (
	roleGateway   = "gateway"
	roleReference = "reference"
)

// gnmi compares the CPU cost of the gateway's gNMI server with that of openconfig/gnmi.
func (b *bench) gnmi(ctx context.Context) error {
	printTableHeader("Subscribers", "Gateway, CPU ns a leaf", "openconfig/gnmi, CPU ns a leaf", "Ratio")
	for _, subscribers := range []int{1, 10} {
		costs := map[string][]float64{}
		for range b.runs {
			for _, role := range []string{roleGateway, roleReference} {
				cost, err := measureDelivery(ctx, role, subscribers)
				if err != nil {
					return fmt.Errorf("%s: %w", role, err)
				}
				costs[role] = append(costs[role], cost)
			}
		}
		ours := median(costs[roleGateway])
		theirs := median(costs[roleReference])
		fmt.Printf("| %d | %.0f | %.0f | %.3f |\n", subscribers, ours, theirs, ours/theirs)
	}
	return nil
}

// measureDelivery starts a server, and returns its CPU time in nanoseconds for each leaf that reached
// a subscriber. It leaves out the first window, which creates the rows.
func measureDelivery(ctx context.Context, role string, subscribers int) (float64, error) {
	ctx, cancel := context.WithTimeout(ctx, 5*time.Minute)
	defer cancel()
	address, err := freeAddress()
	if err != nil {
		return 0, err
	}
	p := newProcess(os.Args[0], "-role", role, address.String())
	commands, inErr := p.cmd.StdinPipe()
	replies, outErr := p.cmd.StdoutPipe()
	if err := errors.Join(inErr, outErr, p.cmd.Start()); err != nil {
		return 0, err
	}
	defer p.stop()

	var received subscriberStats
	for range subscribers {
		if err := received.addSubscriber(ctx, address); err != nil {
			return 0, err
		}
	}
	if err := pollUntil(ctx, func() bool { return received.syncs.Load() == int64(subscribers) }); err != nil {
		return 0, err
	}
	var expected, firstLeaves int64
	var before usage
	for window := range gnmiWindows {
		var leaves int64
		if _, err := fmt.Fprintln(commands); err != nil {
			return 0, err
		}
		if _, err := fmt.Fscanln(replies, &leaves); err != nil {
			return 0, err
		}
		expected += leaves * int64(subscribers)
		if err := pollUntil(ctx, func() bool { return received.leaves.Load() >= expected }); err != nil {
			return 0, fmt.Errorf("%d of %d leaves came: %w", received.leaves.Load(), expected, err)
		}
		if window == 0 {
			before = p.usage()
			firstLeaves = expected
		}
	}
	return float64(p.usage().cpu-before.cpu) / float64(expected-firstLeaves), nil
}

// pollUntil waits until done returns true, or ctx ends.
func pollUntil(ctx context.Context, done func() bool) error {
	for !done() {
		if err := sleep(ctx, 5*time.Millisecond); err != nil {
			return err
		}
	}
	return nil
}
