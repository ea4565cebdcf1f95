//go:build linux

package main

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"time"

	pb "github.com/openconfig/gnmi/proto/gnmi"
)

// soak looks for leaks and miscounts in a long run. It replaces all exporters, flows and subscribers
// at each step. Alerts fire and resolve throughout, and one subscriber of each step never reads.
func (b *bench) soak(ctx context.Context) error {
	const (
		step          = 10 * time.Second
		window        = time.Second
		exporters     = 20
		flows         = 1000
		alertingFlows = 8 // those that the policy "often" selects
	)
	g, err := b.startGateway(ctx, "window: 1s\nidle-timeout: 20s\n"+policiesYAML(5)+
		"  - {name: often, path: '/flows/flow[source=2001:db8:1::/125]/delay/state/mean', warning: 800us}\n")
	if err != nil {
		return err
	}
	defer g.stop()

	var sent, counted float64
	printTableHeader("Minute", "Resident MiB", "Goroutines", "Rows")
	for i := range int(b.soakFor / step) {
		l := load{format: delayRecords, rate: 200e3, exporters: exporters, firstExporter: i * exporters % 60_000}
		// The alerting flows stay the same, and the others are new at each step.
		l.flow = func(_ uint64, random *rand.Rand) uint32 {
			if flow := random.Uint32N(flows); flow >= alertingFlows {
				return flow + uint32(i)*flows
			}
			return random.Uint32N(alertingFlows)
		}
		n, err := b.soakStep(ctx, g, &l, step-2*window)
		if err := errors.Join(err, sleep(ctx, 2*window)); err != nil {
			return err
		}
		sent += float64(n)

		// Exporters expire with their totals, so each step's are read as it ends.
		countedBefore := counted
		for e := range exporters {
			path := fmt.Sprintf("/flows/flow[exporter=%s]/state/packets", l.exporterIP(e))
			packets, err := sumLeaves(ctx, g.gnmi, path)
			if err != nil {
				return err
			}
			counted += packets / packetsPerRecord
		}
		if counted-countedBefore > float64(n) {
			return errors.New("records were counted twice")
		}
		if elapsed := time.Duration(i+1) * step; elapsed%time.Minute == 0 {
			goroutines, goErr := g.goroutines(ctx)
			rows, err := sumLeaves(ctx, g.gnmi, "/gateway/state/rows")
			if err := errors.Join(goErr, err); err != nil {
				return err
			}
			fmt.Printf("| %.0f | %.0f | %.0f | %.0f |\n", elapsed.Minutes(), g.usage().rss/mebibyte, goroutines, rows)
		}
	}
	drops, err := sumLeaves(ctx, g.gnmi, "/gateway/state/socket-drops")
	dropped := drops * float64(delayRecords.perDatagram)
	fmt.Printf("\nSent %.0f records: %.0f in the flows' totals, %.0f in socket-drops, %.0f unaccounted for.\n",
		sent, counted, dropped, sent-counted-dropped)
	return err
}

// soakStep sends a load for duration d, with three subscribers that read and one that does not.
func (b *bench) soakStep(ctx context.Context, g *gateway, l *load, d time.Duration) (uint64, error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	var received subscriberStats
	for range 3 {
		if err := received.addSubscriber(ctx, g.gnmi); err != nil {
			return 0, err
		}
	}
	if _, err := subscribe(ctx, g.gnmi, pb.SubscriptionList_STREAM, "/"); err != nil {
		return 0, err
	}
	return l.send(ctx, g.ipfix, d)
}
