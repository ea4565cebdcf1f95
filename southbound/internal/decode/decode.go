// Package decode prints the contents of captures as JSON. It reads them with the gateway's own
// collector, so the output shows how a running gateway would interpret them.
package decode

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/wiring"
	"github.com/ioam-gateway/ioam-gateway/model"
	"github.com/ioam-gateway/ioam-gateway/southbound/internal/collector"
)

const (
	// maxRows limits each table of the model. It can be small, as only the exporters are printed.
	maxRows = 4096

	outputBufferSize = 64 << 10
)

// A decoder holds the state of one call of Run.
type decoder struct {
	options  wiring.DecodeOptions
	out      *bufio.Writer
	progress *progressLine
	log      *slog.Logger

	group     *collector.Group
	collector *collector.Collector
	windows   wiring.Windows

	now      time.Time // the capture time of the latest message or packet
	lastTick time.Time
	summary  summary
}

// Run prints everything that it can decode from the files, and then returns the errors of all files
// that it could not read to the end. Decode errors within a message are only logged to Stderr.
func Run(ctx context.Context, options wiring.DecodeOptions) error {
	d := newDecoder(options)
	readErr := d.readFiles(ctx)

	d.summary.addRows(d.windows.CloseWindow(d.now))
	// If reading failed before it found anything, a summary of zeros would look like a result.
	if options.Summary && (readErr == nil || d.summary.Frames+d.summary.Messages > 0) {
		d.printSummary()
	}
	if err := d.out.Flush(); err != nil {
		return err
	}
	if readErr == nil && d.summary.Messages == 0 {
		d.log.Warn("found no IPFIX, NetFlow v9 or IOAM", "frames", d.summary.Frames)
	}
	return readErr
}

// newDecoder builds a model and a collector. Unless the options ask for a summary, the collector
// prints each record.
func newDecoder(options wiring.DecodeOptions) *decoder {
	d := &decoder{
		options:  options,
		out:      bufio.NewWriterSize(options.Stdout, outputBufferSize),
		progress: &progressLine{w: options.Stderr, enabled: options.Progress},
	}
	d.log = options.Config.Log.UntimedLogger(d.progress)

	collectorConfig := collector.NewConfig(options.Config)
	if !options.Summary {
		p := newPrinter(d.out, options.Config.ElementRegistry(), collectorConfig.Normalize)
		collectorConfig.NewHooks = func() collector.Hooks { return collector.Hooks{Record: p.print} }
	}

	modelConfig := *options.Config
	modelConfig.Limits.Rows = maxRows
	m, windows := model.New(wiring.ModelOptions{
		Config: &modelConfig,
		Start:  time.Unix(0, 0),
		Health: new(wiring.Health),
	})
	d.windows = windows
	d.group = collector.NewGroup(collectorConfig, m, d.log)
	d.collector = d.group.NewCollector(m.NewRecorder())
	return d
}

// readFiles reads the files as one capture. It goes on after a bad file, and stops early only if
// ctx ends or the output fails.
func (d *decoder) readFiles(ctx context.Context) error {
	var errs []error
	for _, name := range d.options.Files {
		errs = append(errs, d.readFile(ctx, name))
		if ctx.Err() != nil {
			break
		}
		if err := d.out.Flush(); err != nil {
			break // Run's own Flush returns the same error
		}
	}
	d.group.Flush()
	d.progress.clear()
	return errors.Join(errs...)
}

// readFile passes the contents of a file, or of Stdin if name is "-", to the collector.
func (d *decoder) readFile(ctx context.Context, name string) error {
	in := &input{reader: d.options.Stdin, name: "standard input", out: d.out, progress: d.progress}
	if name != "-" {
		f, err := os.Open(name)
		if err != nil {
			return err
		}
		defer f.Close()
		in.reader = f
		in.name = name
		if info, err := f.Stat(); err == nil && info.Mode().IsRegular() {
			in.size = info.Size()
		}
	}
	reader := interruptible(ctx, in.reader)
	defer reader.Close()
	in.reader = reader

	stats, err := collector.ReadCapture(in, d.advanceTo)
	d.summary.addStats(stats)
	stats.Warn(d.log.With("file", in.name))
	switch {
	case ctx.Err() != nil && err != nil:
		return fmt.Errorf("%s: interrupted after %d bytes", in.name, in.bytesRead)
	case err != nil:
		return fmt.Errorf("%s: %w", in.name, err)
	}
	return nil
}

// advanceTo sets the clock to a capture time, and returns the collector for the item captured then.
// It ticks the collectors once a second, so that their timeouts follow the capture's clock.
func (d *decoder) advanceTo(now time.Time) *collector.Collector {
	d.now = now
	if now.Sub(d.lastTick).Abs() >= time.Second {
		d.lastTick = now
		d.group.Tick(now)
	}
	return d.collector
}

func (d *decoder) printSummary() {
	encoder := json.NewEncoder(d.out)
	if d.options.Indent {
		encoder.SetIndent("", "  ")
	}
	_ = encoder.Encode(&d.summary) // the writer keeps its error for the next Flush
}
