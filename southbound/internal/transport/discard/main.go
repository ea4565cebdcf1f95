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
	protocol := transport.Protocol{Name: "IPFIX", Section: "ipfix", NewHandler: newDiscarder}
	server, err := transport.Listen(protocol, address, config.DefaultTransport(), new(wiring.Health), slog.Default())
	if err != nil {
		return err
	}
	return server.Run(ctx)
}

// newDiscarder returns a handler that ignores its datagrams. The benchmark opens no
// connection, so the protocol needs no Stream.
func newDiscarder() transport.Handler { return func(time.Time, netip.AddrPort, []byte) {} }
