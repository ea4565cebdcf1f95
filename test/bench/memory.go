//go:build linux

package main

import (
	"context"
	"fmt"
	"time"
)

// memory measures peak memory with every row active in every window, which is the costliest case.
func (b *bench) memory(ctx context.Context) error {
	printTableHeader("Flows", "Cap", "Rows", "Peak MiB at 30 s", "Peak MiB at 60 s",
		"Peak bytes a row", "Records in the totals")
	for _, c := range []struct{ flows, maxRows uint64 }{
		{200_000, 250_000},
		{1_000_000, 1_000_000},
		{2_500_000, 250_000},
	} {
		if b.skips(fmt.Sprint(c.flows)) {
			continue
		}
		if err := b.memoryOnce(ctx, c.flows, c.maxRows); err != nil {
			return err
		}
	}
	return nil
}

// memoryOnce sends a number of flows to a gateway with a limit on rows, and prints a row of the table.
func (b *bench) memoryOnce(ctx context.Context, flows, maxRows uint64) error {
	const stage = 6 * defaultWindow
	g, err := b.startGateway(ctx, fmt.Sprintf("limits: {rows: %d}", maxRows))
	if err != nil {
		return err
	}
	defer g.stop()

	l := load{format: delayRecords, rate: 1.05 * float64(flows) / defaultWindow.Seconds(), flow: everyFlow(flows)}
	var sent uint64
	var peaks [2]float64 // after each stage
	for i := range peaks {
		n, err := l.send(ctx, g.ipfix, stage)
		if err != nil {
			return err
		}
		sent += n
		peaks[i] = g.usage().peak
	}
	if err := sleep(ctx, defaultWindow+4*time.Second); err != nil {
		return err
	}
	rows, err := sumLeaves(ctx, g.gnmi, "/gateway/state/rows")
	if err != nil {
		return err
	}
	packets, err := sumLeaves(ctx, g.gnmi, "/flows/flow/state/packets")
	fmt.Printf("| %d | %d | %.0f | %.0f | %.0f | %.0f | %.0f of %d |\n",
		flows, maxRows, rows, peaks[0]/mebibyte, peaks[1]/mebibyte, peaks[1]/rows, packets/packetsPerRecord, sent)
	return err
}
