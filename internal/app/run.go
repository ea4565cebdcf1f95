package app

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"
)

// Run serves until ctx ends or a part fails. It stops the parts in the direction of the data
// flow, so that everything already received still reaches subscribers and receivers: first the
// input, then the outputs, then HTTP.
func (g *Gateway) Run(ctx context.Context) error {
	g.running.Store(true)
	g.logListeners(ctx)

	outputCtx, stopOutputs := context.WithCancel(context.WithoutCancel(ctx))
	httpCtx, stopHTTP := context.WithCancel(context.WithoutCancel(ctx))
	parts, inputCtx := errgroup.WithContext(ctx)
	context.AfterFunc(inputCtx, func() { g.running.Store(false) })

	parts.Go(func() error {
		defer stopOutputs()
		defer g.pipeline.Flush()
		return g.runInput(inputCtx)
	})
	var outputs sync.WaitGroup
	for _, run := range g.outputs() {
		outputs.Add(1)
		parts.Go(func() error {
			defer outputs.Done()
			return run(outputCtx)
		})
	}
	// HTTP stops last: a liveness probe must not mistake a draining gateway for a dead one.
	parts.Go(func() error {
		defer stopHTTP()
		outputs.Wait()
		return nil
	})
	parts.Go(func() error { return g.servers.RunHTTP(httpCtx) })
	return errors.Join(parts.Wait(), g.store.Close())
}

func (g *Gateway) logListeners(ctx context.Context) {
	var addresses []slog.Attr
	for _, l := range g.listeners.All() {
		addresses = append(addresses, slog.String(l.Flag, l.Address))
	}
	g.log.LogAttrs(ctx, slog.LevelInfo, "listening", addresses...)
}

// outputs returns the Run methods of the parts that deliver closed windows and alerts.
func (g *Gateway) outputs() []func(context.Context) error {
	outputs := []func(context.Context) error{g.pipeline.Run, g.servers.RunGNMI}
	if g.publisher != nil {
		outputs = append(outputs, g.publisher.Run)
	}
	return outputs
}

// runInput fills and closes windows until ctx ends.
func (g *Gateway) runInput(ctx context.Context) error {
	if g.hub != nil {
		return g.hub.Run(ctx)
	}
	sources, ctx := errgroup.WithContext(ctx)
	sources.Go(func() error { return g.sources.Run(ctx) })
	for {
		end, ok := g.clock.wait(ctx)
		if !ok {
			break
		}
		g.sources.Tick(end)
		g.pipeline.CloseWindow(end)
	}
	// Close the last window only after the sources have drained their queues.
	err := sources.Wait()
	g.sources.Flush()
	g.pipeline.CloseLastWindow(g.clock.advanceTo(time.Now()))
	return err
}
