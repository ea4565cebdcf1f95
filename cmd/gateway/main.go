// Gateway receives on-path measurements from routers, serves them over gNMI and
// raises alerts that name the hop at fault.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"
)

// Exit codes, other than 0.
const (
	exitFailure = 1
	exitUsage   = 2 // a bad command line or configuration
)

// A usageError is the user's to mend: trying again will not help.
type usageError struct{ error }

func (e usageError) Unwrap() error { return e.error }

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	// The first signal stops the gateway in good order, and a second at once.
	context.AfterFunc(ctx, stop)

	started := false
	root := &cobra.Command{
		Use:              "gateway",
		Short:            "IOAM and IPFIX delay measurements in; gNMI and alerts out",
		SilenceUsage:     true,
		SilenceErrors:    true,
		PersistentPreRun: func(*cobra.Command, []string) { started = true },
	}
	root.AddCommand(demoCommand(), serveCommand(), decodeCommand(), replayCommand(), checkCommand(), hashPasswordCommand())

	if err := root.ExecuteContext(ctx); err != nil {
		fmt.Fprintln(os.Stderr, "gateway:", err)
		if _, usage := errors.AsType[usageError](err); usage || !started {
			os.Exit(exitUsage)
		}
		os.Exit(exitFailure)
	}
}
