package decode

import (
	"context"
	"fmt"
	"io"
	"strings"
	"testing"
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/internal/wiring"
	"github.com/ioam-gateway/ioam-gateway/southbound/ipfix"
)

func TestProgress(t *testing.T) {
	var out strings.Builder
	progress := &progressLine{w: &out, enabled: true}
	in := &input{name: "dir/a.pcap", bytesRead: 1e6, size: 4e6}
	start := time.Unix(100, 0)
	for _, ms := range []time.Duration{0, 100, 250, 300} {
		progress.update(start.Add(ms*time.Millisecond), in)
	}
	fmt.Fprintln(progress, "a warning")
	if want := "\r\x1b[Ka.pcap: 1.0 MB of 4.0 MB (25%)\r\r\x1b[Ka warning\n"; out.String() != want {
		t.Errorf("got %q, want %q", out.String(), want)
	}
}

// onWrite is a writer that calls a function.
type onWrite func()

func (f onWrite) Write(b []byte) (int, error) {
	f()
	return len(b), nil
}

// A record is printed while its pipe is still open, and an interrupt ends the wait.
func TestLiveInput(t *testing.T) {
	stdin, w := io.Pipe()
	defer w.Close()
	template := []byte{1, 0, 0, 1, 0, 2, 0, 1}
	go w.Write(ipfix.AppendMessage(nil, ipfix.Header{}, ipfix.AppendSet(ipfix.AppendSet(nil, 2, template), 256, []byte{7}))) //nolint:errcheck // Run reads it all

	ctx, interrupt := context.WithCancel(t.Context())
	defer interrupt()
	options := wiring.DecodeOptions{Config: config.Default(), Files: []string{"-"}, Stdin: stdin, Stdout: onWrite(interrupt), Stderr: io.Discard}
	if err := Run(ctx, options); fmt.Sprint(err) != "standard input: interrupted after 33 bytes" {
		t.Errorf("got %v", err)
	}
}
