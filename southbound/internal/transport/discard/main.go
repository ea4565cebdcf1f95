// Discard reads datagrams with the gateway's own readers, and drops them. It is the floor
// of the ingest benchmark in test/bench, which builds and runs it.
//
// Usage: discard ADDRESS
package main

import (
	"context"
	"log"
	"log/slog"
	"net/netip"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/internal/wiring"
	"github.com/ioam-gateway/ioam-gateway/southbound/internal/transport"
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := discard(ctx, os.Args[1])
	stop()
	if err != nil {
		log.Fatal(err)
	}
}

func discard(ctx context.Context, address string) error {
	server, err := transport.Listen(address, config.DefaultTransport(), discarder{}, new(wiring.Health), slog.Default())
	if err != nil {
		return err
	}
	return server.Run(ctx)
}

// A discarder takes datagrams only: the loads open no connection.
type discarder struct{ transport.Sink }

func (discarder) NewReader() transport.Handler { return func(time.Time, netip.AddrPort, []byte) {} }
