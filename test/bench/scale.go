//go:build linux

package main

import (
	"context"
	"fmt"
	"time"
)

// A size is the amount of work that a gateway is given. Each row gets about two records in a window.
type size struct{ rows, exporters, policies int }

// scale measures how the gateway's CPU cost grows with ten times the rows, exporters or policies.
func (b *bench) scale(ctx context.Context) error {
	printTableHeader("Ten times the", "From", "CPU ms a second before", "After", "Ratio")
	for _, c := range []struct {
		name, from   string
		small, large size
	}{
		{"rows", "20,000", size{20_000, 1, 1}, size{200_000, 1, 1}},
		{"exporters", "100, of 200 rows each", size{20_000, 100, 1}, size{200_000, 1000, 1}},
		{"policies", "20, on 100,000 rows", size{100_000, 1, 20}, size{100_000, 1, 200}},
	} {
		if b.skips(c.name) {
			continue
		}
		costs := map[size][]float64{}
		for range b.runs {
			for _, s := range []size{c.small, c.large} {
				cost, err := b.steadyCost(ctx, s)
				if err != nil {
					return err
				}
				costs[s] = append(costs[s], cost)
			}
		}
		small := median(costs[c.small])
		large := median(costs[c.large])
		fmt.Printf("| %s | %s | %.1f | %.1f | %.1f |\n", c.name, c.from, small, large, large/small)
	}
	idle, err := b.steadyCost(ctx, size{policies: 20})
	fmt.Printf("\nIdle: %.3f ms of CPU a second.\n", idle)
	return err
}

// steadyCost returns the gateway's milliseconds of CPU a second, once its rows exist.
func (b *bench) steadyCost(ctx context.Context, s size) (float64, error) {
	const warmUp, measured = 2 * defaultWindow, 4 * defaultWindow
	g, err := b.startGateway(ctx, policiesYAML(s.policies))
	if err != nil {
		return 0, err
	}
	defer g.stop()
	sent := make(chan error, 1)
	go func() {
		l := load{format: delayRecords, exporters: s.exporters, rate: 2 * float64(s.rows) / defaultWindow.Seconds()}
		l.flow = randomFlows(uint32(s.rows / max(1, s.exporters)))
		_, err := l.send(ctx, g.ipfix, warmUp+measured+time.Second)
		sent <- err
	}()
	if err := sleep(ctx, warmUp); err != nil {
		return 0, err
	}
	before := g.usage()
	if err := sleep(ctx, measured); err != nil {
		return 0, err
	}
	return (g.usage().cpu - before.cpu).Seconds() * 1000 / measured.Seconds(), <-sent
}
