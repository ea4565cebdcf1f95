package main

import (
	"errors"
	"os"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/internal/wiring"
	"github.com/ioam-gateway/ioam-gateway/southbound"
)

// stdinName is the file argument that stands for standard input.
const stdinName = "-"

func decodeCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "decode [FILE...]",
		Short: "Print the records of a capture as JSON lines",
		Long: `Print each IPFIX or NetFlow v9 record, and each packet that carries IOAM, as a line of JSON.
A file is pcap, pcapng or IPFIX (RFC 5655), with or without gzip. "-", or no file, is standard input.
The configuration gives names, elements and code points.`,
		Example: `  gateway decode exports.pcap | jq .fields
  tcpdump -U -w - host 192.0.2.1 | gateway decode --summary`,
	}
	options := wiring.DecodeOptions{Stdin: os.Stdin, Stdout: os.Stdout, Stderr: os.Stderr}
	settings := newSettings(cmd.Flags(), config.Default)
	cmd.Flags().BoolVar(&options.Summary, "summary", false, "print totals in place of records")
	cmd.RunE = func(cmd *cobra.Command, files []string) (err error) {
		options.Files = files
		if len(files) == 0 {
			if isTerminal(os.Stdin) {
				return usageError{errors.New("decode needs a file, or a capture on standard input")}
			}
			options.Files = []string{stdinName}
		}
		options.Config, err = settings.load()
		if err != nil {
			return err
		}
		options.Indent = isTerminal(os.Stdout)
		// A progress line would garble records that are printed to the same terminal.
		options.Progress = isTerminal(os.Stderr) && (options.Summary || !isTerminal(os.Stdout))
		return southbound.Decode(cmd.Context(), options)
	}
	return cmd
}

func isTerminal(f *os.File) bool { return term.IsTerminal(int(f.Fd())) }
