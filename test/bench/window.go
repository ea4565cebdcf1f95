//go:build linux

package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"slices"
	"time"
)

// window measures the time from a window's end to the webhook. One flow, the canary, is
// slow in every other window, so that each window's close gives a notification.
func (b *bench) window(ctx context.Context) error {
	const (
		rows             = 100_000
		subscribers      = 10
		windows          = 12
		canaryFlow       = 0
		slowMicroseconds = 10e6
	)
	latencies := make(chan float64, 100)
	hook := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		var body struct {
			Alerts []struct{ StartsAt, EndsAt time.Time }
		}
		if err := json.NewDecoder(r.Body).Decode(&body); err == nil {
			for _, a := range body.Alerts {
				latencies <- min(time.Since(a.StartsAt), time.Since(a.EndsAt)).Seconds() * 1000
			}
		}
	}))
	defer hook.Close()
	g, err := b.startGateway(ctx, policiesYAML(19)+
		"  - {name: canary, path: /flows/flow/delay/state/min, warning: 1s}\n"+
		"receivers: [{name: hook, type: webhook, url: '"+hook.URL+"'}]")
	if err != nil {
		return err
	}
	defer g.stop()

	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	var received subscriberStats
	for range subscribers {
		if err := received.addSubscriber(ctx, g.gnmi); err != nil {
			return err
		}
	}
	l := load{format: delayRecords, rate: 500e3, flow: everyFlow(rows)}
	l.record = func(b []byte, flow uint32, random *rand.Rand) []byte {
		// The canary is healthy only in the middle of a window, so that no healthy record strays into the next.
		if flow == canaryFlow {
			phase := time.Duration(time.Now().UnixNano()) % (2 * defaultWindow)
			if phase < defaultWindow/5 || phase > defaultWindow*4/5 {
				return appendDelayRecord(b, flow, slowMicroseconds)
			}
		}
		return delayRecords.record(b, flow, random)
	}
	sent, err := l.send(ctx, g.ipfix, windows*defaultWindow)
	if err := errors.Join(err, awaitWindowClose(ctx, defaultWindow)); err != nil {
		return err
	}
	var all []float64
	for len(latencies) > 0 {
		all = append(all, <-latencies)
	}
	if len(all) == 0 || received.failed.Load() > 0 {
		return fmt.Errorf("%d notifications came, and %d subscribers failed", len(all), received.failed.Load())
	}
	_, drops := udpSocketStats(g.ipfix.Port())
	records, err := sumLeaves(ctx, g.gnmi, "/exporters/exporter/state/counters/records")
	printTableHeader("Notifications", "Median ms to the webhook", "Worst ms",
		"Datagrams dropped", "Records counted", "Leaves delivered", "Peak MiB")
	fmt.Printf("| %d | %.0f | %.0f | %.0f | %.0f of %d | %d | %.0f |\n",
		len(all), median(all), slices.Max(all), drops, records, sent, received.leaves.Load(), g.usage().peak/mebibyte)
	return err
}
