// Lab runs the gateway at the end of a row of Linux routers in network
// namespaces, and congests one link from time to time. Start it as root:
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

func main() {
	capture := flag.Bool("capture", false, "capture packets instead of reading the kernel's trace events")
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := run(ctx, *capture)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "lab:", err)
		os.Exit(1)
	}
}
