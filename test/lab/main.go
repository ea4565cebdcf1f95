// Lab runs the gateway at the end of a row of Linux routers in network
// namespaces, and congests one link from time to time, which opens an incident.
// Start it as root:
//
//	sudo go run ./test/lab [-capture]
package main

import (
	"context"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"syscall"
)

// A traceSource is the way in which the gateway receives traces.
type traceSource int

const (
	netlinkEvents traceSource = iota
	packetCapture
)

func main() {
	capture := flag.Bool("capture", false, "capture packets instead of reading the kernel's trace events")
	flag.Parse()
	source := netlinkEvents
	if *capture {
		source = packetCapture
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := run(ctx, source)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "lab:", err)
		os.Exit(1)
	}
}
