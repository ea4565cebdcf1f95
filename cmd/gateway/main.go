// Gateway receives on-path measurements from routers, serves them over gNMI and
// raises alerts that name the hop at fault.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/spf13/cobra"
)

// Exit codes, other than 0.
const (
	exitFailure = 1
	exitUsage   = 2 // a bad command line or configuration
)

// A usageError is an error in the command line or the configuration, so a retry will not help.
// It makes the program exit with exitUsage.
type usageError struct{ error }

func (e usageError) Unwrap() error { return e.error }

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	// The first signal starts a graceful shutdown and restores the default handling, so a second
	// signal ends the process at once.
	context.AfterFunc(ctx, stop)

	// An error before a command starts is cobra's, about the command line.
	started := false
	root := rootCommand()
	root.PersistentPreRun = func(*cobra.Command, []string) { started = true }
	cmd, err := root.ExecuteContextC(ctx)
	if err == nil {
		return
	}
	line, suggestions, _ := strings.Cut(err.Error(), "\n")
	if !started {
		line += fmt.Sprintf(` (see "%s --help")`, cmd.CommandPath())
	}
	fmt.Fprintln(os.Stderr, "gateway:", strings.TrimSpace(line+"\n"+suggestions))
	if _, isUsage := errors.AsType[usageError](err); isUsage || !started {
		os.Exit(exitUsage)
	}
	os.Exit(exitFailure)
}

func rootCommand() *cobra.Command {
	root := &cobra.Command{
		Use: "gateway",
		Long: `IOAM Gateway turns routers' IOAM and IPFIX delay measurements into one YANG tree, serves it
over gNMI, and raises alerts that name the hop at fault.

Exit codes:
  0  success, or a stop by SIGINT or SIGTERM
  1  a failure at work, such as a port in use or a damaged capture
  2  a bad flag, argument or configuration`,
		Example: `  gateway demo                   # a simulated network to look at
  gateway serve --ipfix :4739    # your own routers
  gateway decode exports.pcap    # what a router sends`,
		Version:       versionLine(),
		SilenceUsage:  true,
		SilenceErrors: true,
	}
	root.SetVersionTemplate("{{.Version}}\n")
	root.AddCommand(
		demoCommand(),
		serveCommand(),
		hubCommand(),
		decodeCommand(),
		replayCommand(),
		checkCommand(),
		hashPasswordCommand(),
		versionCommand(),
	)
	addHelp(root)
	addCompletion(root)
	return root
}
