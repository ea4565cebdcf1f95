package gateway_test

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"runtime/debug"
	"strings"
	"testing"

	"go.uber.org/goleak"

	gateway "github.com/ioam-gateway/ioam-gateway"
	"github.com/ioam-gateway/ioam-gateway/southbound"
)

const anyPorts = `listen: {ipfix: "127.0.0.1:0", gnmi: "127.0.0.1:0", http: "127.0.0.1:0"}` + "\n"

func TestMain(m *testing.M) { goleak.VerifyTestMain(m, goleak.IgnoreCurrent()) }

type sourceFunc func(context.Context, *southbound.Sink) error

func (f sourceFunc) Run(ctx context.Context, sink *southbound.Sink) error { return f(ctx, sink) }

func newGateway(t *testing.T, config string, sources ...southbound.Source) *gateway.Gateway {
	t.Helper()
	g, err := gateway.New(gateway.Options{Config: []byte(anyPorts + config), Sources: sources, Logger: slog.New(slog.DiscardHandler)})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = g.Close() })
	return g
}

func TestNothingChangesProcessWide(t *testing.T) {
	home := t.TempDir()
	t.Setenv("XDG_STATE_HOME", home)
	t.Setenv("GOGC", "")
	const ownPercent = 77
	defer debug.SetGCPercent(debug.SetGCPercent(ownPercent))

	ctx, stop := context.WithCancel(t.Context())
	stopOnceRunning := sourceFunc(func(context.Context, *southbound.Sink) error {
		stop()
		return nil
	})
	if err := newGateway(t, "", stopOnceRunning).Run(ctx); err != nil {
		t.Fatal(err)
	}

	if percent := debug.SetGCPercent(ownPercent); percent != ownPercent {
		t.Errorf("the GC percent is %d", percent)
	}
	for _, path := range []string{"/", "/metrics", "/healthz", "/debug/pprof/"} {
		if _, pattern := http.DefaultServeMux.Handler(httptest.NewRequest(http.MethodGet, path, nil)); pattern != "" {
			t.Errorf("the default mux serves %s", path)
		}
	}
	if files, _ := os.ReadDir(home); len(files) > 0 {
		t.Errorf("with no state-dir, the gateway made %s", files[0].Name())
	}
}

func TestASourceErrorStopsTheGateway(t *testing.T) {
	broken := errors.New("broken")
	finished := sourceFunc(func(context.Context, *southbound.Sink) error { return nil })
	failing := sourceFunc(func(context.Context, *southbound.Sink) error { return broken })
	if err := newGateway(t, "", finished, failing).Run(t.Context()); !errors.Is(err, broken) {
		t.Errorf("got %v, want the source's error", err)
	}
}

func TestASourceMayReturnItsContextsError(t *testing.T) {
	ctx, stop := context.WithCancel(t.Context())
	source := sourceFunc(func(ctx context.Context, _ *southbound.Sink) error {
		stop()
		<-ctx.Done()
		return ctx.Err()
	})
	g := newGateway(t, "", source)
	if err := g.Run(ctx); err != nil {
		t.Errorf("got %v, want nil", err)
	}
	if err := g.Run(ctx); err == nil {
		t.Error("the gateway ran twice")
	}
}

func TestCloseReleasesPortsAndState(t *testing.T) {
	state := "state-dir: '" + t.TempDir() + "'"
	g := newGateway(t, state)
	if err := g.Close(); err != nil {
		t.Fatal(err)
	}
	for _, address := range []string{g.IPFIXAddr().String(), g.GNMIAddr().String(), g.HTTPAddr().String()} {
		l, err := net.Listen("tcp", address)
		if err != nil {
			t.Fatal(err)
		}
		_ = l.Close()
	}
	newGateway(t, state) // fails if the first still has the folder's lock
}

func TestBadOptions(t *testing.T) {
	for want, options := range map[string]gateway.Options{
		`line 1: unknown key "windw"`: {Config: []byte("windw: 1s")},
		"line 2: policies: policy p":  {Config: []byte("policies:\n- {name: p, path: /nonesuch, warning: 1}")},
		"is not on loopback":          {Config: []byte(`listen: {gnmi: ":0"}`)},
		"pprof is for the gateway":    {Config: []byte("pprof: true")},
		"one of the sources is nil":   {Sources: []southbound.Source{nil}},
	} {
		if _, err := gateway.New(options); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestReloadReportsABadConfiguration(t *testing.T) {
	g := newGateway(t, "")
	if err := g.Reload([]byte(anyPorts + "policies: [{name: p, path: /gateway/state/rows, warning: 1}]")); err != nil {
		t.Errorf("a good configuration gives %v", err)
	}
	if err := g.Reload([]byte(anyPorts + "policies: [{name: p}]")); err == nil {
		t.Error("a policy with no path is accepted")
	}
}
