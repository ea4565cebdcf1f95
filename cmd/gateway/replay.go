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
  gateway replay last-night.pcap --incidents
  gateway replay exports.pcap --tree | tail -n 1 | jq .`,
		Args: cobra.MinimumNArgs(1),
	}
	settings := newSettings(cmd.Flags(), config.Default)
	settings.addPipelineFlags()
	asJSON := cmd.Flags().Bool("json", false, "print transitions as JSON lines")
	withIncidents := cmd.Flags().Bool("incidents", false, "also print when each incident opens and closes")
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
			if t.IsLateCopy() || (t.IsIncident() && !*withIncidents) {
				return
			}
			switch {
			case *asJSON && t.IsIncident():
				_ = encoder.Encode(newIncidentLine(t))
			case *asJSON:
				_ = encoder.Encode(t)
			default:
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

// An incidentLine is what --json prints for an incident's transition.
type incidentLine struct {
	Time     time.Time    `json:"time"`
	Incident string       `json:"incident"`
	Status   alert.Status `json:"status"`
	Cause    string       `json:"cause"`
	Resource string       `json:"resource"`
	Text     string       `json:"text"`
}

func newIncidentLine(t alert.Transition) incidentLine {
	return incidentLine{
		Time:     t.Time,
		Incident: t.Subject,
		Status:   t.Status,
		Cause:    t.Cause,
		Resource: t.Annotations["resource"],
		Text:     t.Text,
	}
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
