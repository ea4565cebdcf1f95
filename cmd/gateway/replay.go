package main

import (
	"bufio"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/ioam-gateway/ioam-gateway/internal/alert"
	"github.com/ioam-gateway/ioam-gateway/internal/app"
	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/internal/tree"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/treejson"
)

func replayCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "replay FILE...",
		Short: "Run captures through the policies, and print each alert transition",
		Long: `Run captures through the model and the policies in their own time, as fast as they can be read.
Nothing is stored, and no receiver is told. A file is any that decode reads; "-" is standard input.`,
		Example: `  gateway replay last-night.pcap --config gateway.yaml
  gateway replay exports.pcap --tree | tail -n 1 | jq .`,
		Args: cobra.MinimumNArgs(1),
	}
	settings := newSettings(cmd.Flags(), config.Default)
	settings.addPipelineFlags()
	asJSON := cmd.Flags().Bool("json", false, "print transitions as JSON lines")
	withTree := cmd.Flags().Bool("tree", false, "print the final tree as a last line of RFC 7951 JSON")
	cmd.RunE = func(cmd *cobra.Command, files []string) error {
		signal.Reset() // there is nothing to save, so a signal can end the process at once
		c, err := settings.load()
		if err != nil {
			return err
		}
		// Write errors are ignored below, because Flush returns the first one.
		out := bufio.NewWriter(cmd.OutOrStdout())
		encoder := json.NewEncoder(out)
		replay := app.NewReplay(c, c.Log.Logger(os.Stderr), func(t alert.Transition) {
			if *asJSON {
				_ = encoder.Encode(t)
			} else {
				_, _ = fmt.Fprintf(out, "%s %-8s %-8s %s: %s\n",
					t.Time.Format(time.RFC3339Nano), strings.ToUpper(string(t.Status)), t.Severity, t.Policy,
					t.SanitizedText())
			}
		})
		var readErr error
		for _, name := range files {
			readErr = errors.Join(readErr, replayFile(replay, name))
		}
		finalTree, finishErr := replay.Finish()
		if finishErr == nil && *withTree {
			finishErr = printTree(encoder, finalTree)
		}
		return cmp.Or(out.Flush(), readErr, finishErr)
	}
	return cmd
}

// replayFile feeds the named file, or standard input, to replay.
func replayFile(replay *app.Replay, name string) (err error) {
	file := os.Stdin
	if name != stdinName {
		file, err = os.Open(name)
		if err != nil {
			return err
		}
		defer file.Close()
	}
	if err := replay.Read(file); err != nil {
		return fmt.Errorf("%s: %w", name, err)
	}
	return nil
}

// printTree writes t as one line of RFC 7951 JSON.
func printTree(encoder *json.Encoder, t *tree.Tree) error {
	document, err := treejson.Marshal(t)
	if err != nil {
		return fmt.Errorf("encode the tree: %w", err)
	}
	return encoder.Encode(json.RawMessage(document))
}
