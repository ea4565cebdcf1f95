//go:build linux

package main

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"net/netip"
	"os"
	"strings"
	"time"
)

// defaultWindow is the length of the gateway's window unless it is configured.
const defaultWindow = 5 * time.Second

// A gateway is a running gateway process, with the addresses that it listens on.
type gateway struct {
	*process
	ipfix, gnmi, http netip.AddrPort
}

// startGateway starts the built gateway with the given configuration and otherwise default settings.
func (b *bench) startGateway(ctx context.Context, configYAML string) (g *gateway, err error) {
	g = new(gateway)
	for _, address := range []*netip.AddrPort{&g.ipfix, &g.gnmi, &g.http} {
		*address, err = freeAddress()
		if err != nil {
			return nil, err
		}
	}
	dir, err := os.MkdirTemp(b.dir, "state")
	if err != nil {
		return nil, err
	}
	if err := os.WriteFile(dir+"/gateway.yaml", []byte(configYAML), 0o600); err != nil {
		return nil, err
	}
	g.process = newProcess(b.path("gateway"), "serve", "--config", dir+"/gateway.yaml", "--state-dir", dir,
		"--pprof", "--ipfix", g.ipfix.String(), "--gnmi", g.gnmi.String(), "--http", g.http.String())
	if err := g.startListening(ctx, g.ipfix.Port()); err != nil {
		return nil, err
	}
	if b.profile != "" {
		go g.saveProfile(ctx, b.profile, b.duration)
	}
	return g, nil
}

// saveProfile writes a CPU profile of the gateway's next d to a file, if the gateway runs that long.
func (g *gateway) saveProfile(ctx context.Context, file string, d time.Duration) {
	profile, err := g.get(ctx, fmt.Sprintf("/debug/pprof/profile?seconds=%.0f", d.Seconds()))
	if err == nil {
		_ = os.WriteFile(file, profile, 0o600)
	}
}

// get returns the body of the gateway's HTTP response for a path.
func (g *gateway) get(ctx context.Context, path string) ([]byte, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, "http://"+g.http.String()+path, nil)
	if err != nil {
		return nil, err
	}
	request.Close = true
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	return io.ReadAll(response.Body)
}

// goroutines returns the gateway's number of goroutines.
func (g *gateway) goroutines(ctx context.Context) (float64, error) {
	profile, err := g.get(ctx, "/debug/pprof/goroutine?debug=1")
	line, _, _ := strings.Cut(string(profile), "\n")
	return leadingNumber(strings.TrimPrefix(line, "goroutine profile: total ")), err
}

// awaitWindowClose waits until everything that was sent has been published in the tree.
func awaitWindowClose(ctx context.Context, window time.Duration) error {
	const timeToReceive = 300 * time.Millisecond
	timeToPublish := min(window/2, 2*time.Second)
	windowEnd := time.Now().Add(timeToReceive).Truncate(window).Add(window)
	return sleep(ctx, time.Until(windowEnd.Add(timeToPublish)))
}

// policiesYAML returns the configuration of n policies on every flow, none of which the loads breach.
func policiesYAML(n int) string {
	leaves := []string{"mean", "max", "min", "sum"}
	text := []byte("policies:\n")
	for i := range n {
		leaf := leaves[i%len(leaves)]
		text = fmt.Appendf(text, "  - {name: p%d, path: /flows/flow/delay/state/%s, warning: %dh}\n", i, leaf, 1+i)
	}
	return string(text)
}
