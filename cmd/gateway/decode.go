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

func decodeCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "decode [FILE...]",
		Short: "Print the records of a capture as JSON lines",
		Long: `Print each IPFIX or NetFlow v9 record, and each packet that carries IOAM, as a line of JSON.
A file is pcap, pcapng or IPFIX (RFC 5655), with or without gzip. "-", or no file, is standard input.
The configuration gives names, elements and code points.`,
		Example: "  gateway decode exports.pcap | jq .fields\n  tcpdump -U -w - host 192.0.2.1 | gateway decode --summary",
	}
	job := wiring.DecodeOptions{Stdin: os.Stdin, Stdout: os.Stdout, Stderr: os.Stderr}
	settings := newFileSettings(cmd.Flags(), config.Default)
	cmd.Flags().BoolVar(&job.Summary, "summary", false, "print totals in place of records")
	cmd.RunE = func(cmd *cobra.Command, files []string) (err error) {
		if job.Files = files; len(files) == 0 {
			if isTerminal(os.Stdin) {
				return usageError{errors.New("decode needs a file, or a capture on standard input")}
			}
			job.Files = []string{"-"}
		}
		if job.Config, err = settings.load(); err != nil {
			return err
		}
		job.Indent = isTerminal(os.Stdout)
		job.Progress = isTerminal(os.Stderr) && (job.Summary || !isTerminal(os.Stdout))
		return southbound.Decode(cmd.Context(), job)
	}
	return cmd
}

func isTerminal(f *os.File) bool { return term.IsTerminal(int(f.Fd())) }
