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

// defaultWindow is the gateway's.
const defaultWindow = 5 * time.Second

// A gateway is the built program, with default settings but for its configuration.
type gateway struct {
	*process
	ipfix, gnmi, http netip.AddrPort
}

func (b *bench) startGateway(ctx context.Context, config string) (g *gateway, err error) {
	g = new(gateway)
	for _, address := range []*netip.AddrPort{&g.ipfix, &g.gnmi, &g.http} {
		if *address, err = freeAddress(); err != nil {
			return nil, err
		}
	}
	dir, err := os.MkdirTemp(b.dir, "state")
	if err != nil {
		return nil, err
	}
	if err := os.WriteFile(dir+"/gateway.yaml", []byte(config), 0o600); err != nil {
		return nil, err
	}
	g.process = newProcess(b.path("gateway"), "serve", "--config", dir+"/gateway.yaml", "--state-dir", dir, "--pprof",
		"--ipfix", g.ipfix.String(), "--gnmi", g.gnmi.String(), "--http", g.http.String())
	if err := g.listen(ctx, g.ipfix.Port()); err != nil {
		return nil, err
	}
	if b.profile != "" {
		go func() {
			if profile, err := g.get(ctx, fmt.Sprintf("/debug/pprof/profile?seconds=%.0f", b.duration.Seconds())); err == nil {
				_ = os.WriteFile(b.profile, profile, 0o600)
			}
		}()
	}
	return g, nil
}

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

func (g *gateway) goroutines(ctx context.Context) (float64, error) {
	profile, err := g.get(ctx, "/debug/pprof/goroutine?debug=1")
	line, _, _ := strings.Cut(string(profile), "\n")
	return number(strings.TrimPrefix(line, "goroutine profile: total ")), err
}

// settle waits until all that was sent is in the tree.
func settle(ctx context.Context, window time.Duration) error {
	now := time.Now().Add(300 * time.Millisecond)
	return pause(ctx, time.Until(now.Truncate(window).Add(window+min(window/2, 2*time.Second))))
}

// policies returns n policies on every flow, none of which the loads breach.
func policies(n int) string {
	config := []byte("policies:\n")
	for i := range n {
		leaf := []string{"mean", "max", "min", "sum"}[i%4]
		config = fmt.Appendf(config, "  - {name: p%d, path: /flows/flow/delay/state/%s, warning: %dh}\n", i, leaf, 1+i)
	}
	return string(config)
}
