//go:build linux

package main

import (
	"context"
	"fmt"
	"time"
)

// memory keeps every row active in every window, which is the costliest case.
func (b *bench) memory(ctx context.Context) error {
	const stage = 6 * defaultWindow
	header("Flows", "Cap", "Rows", "Peak MiB at 30 s", "Peak MiB at 60 s", "Peak bytes a row", "Records in the totals")
	for _, c := range []struct{ flows, limit uint64 }{{200_000, 250_000}, {1_000_000, 1_000_000}, {2_500_000, 250_000}} {
		if b.skips(fmt.Sprint(c.flows)) {
			continue
		}
		g, err := b.startGateway(ctx, fmt.Sprintf("limits: {rows: %d}", c.limit))
		if err != nil {
			return err
		}
		err = func() error {
			defer g.stop()
			l := load{format: delayRecords, rate: 1.05 * float64(c.flows) / defaultWindow.Seconds(), flow: everyFlow(c.flows)}
			var sent uint64
			var peaks []float64
			for range 2 {
				n, err := l.send(ctx, g.ipfix, stage)
				if err != nil {
					return err
				}
				sent, peaks = sent+n, append(peaks, g.usage().peak)
			}
			if err := pause(ctx, defaultWindow+4*time.Second); err != nil {
				return err
			}
			rows, err := sum(ctx, g.gnmi, "/gateway/state/rows")
			if err != nil {
				return err
			}
			packets, err := sum(ctx, g.gnmi, "/flows/flow/state/packets")
			fmt.Printf("| %d | %d | %.0f | %.0f | %.0f | %.0f | %.0f of %d |\n",
				c.flows, c.limit, rows, peaks[0]/mebibyte, peaks[1]/mebibyte, peaks[1]/rows, packets/packetsPerRecord, sent)
			return err
		}()
		if err != nil {
			return err
		}
	}
	return nil
}
