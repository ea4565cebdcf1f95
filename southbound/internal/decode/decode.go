// Package decode prints what captures hold, as JSON. It reads them with the
// gateway's own collector, so it shows what a gateway would have made of them.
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

// maxRows caps each table of the model, of which only the exporters are printed.
const maxRows = 4096

// run is the state of one call of Run.
type run struct {
	wiring.DecodeOptions
	out    *bufio.Writer
	screen *screen
	log    *slog.Logger

	group     *collector.Group
	collector *collector.Collector
	now       time.Time // of the latest item
	ticked    time.Time
	totals    summary
}

// Run prints all that is whole in the files, and then returns what was wrong with
// any of them. Faults in the exports are warnings on Stderr.
func Run(ctx context.Context, j wiring.DecodeOptions) error {
	r := &run{DecodeOptions: j, out: bufio.NewWriterSize(j.Stdout, 64<<10), screen: &screen{w: j.Stderr, enabled: j.Progress}}
	r.log = j.Config.Log.UntimedLogger(r.screen)

	settings := *j.Config
	settings.Limits.Rows = maxRows
	collectors := collector.NewConfig(j.Config)
	if !j.Summary {
		p := newPrinter(r.out, j.Config.Registry(), collectors.Normalize)
		collectors.NewHooks = func() collector.Hooks { return collector.Hooks{Record: p.print} }
	}
	m, windows := model.New(wiring.ModelOptions{Config: &settings, Start: time.Unix(0, 0), Health: new(wiring.Health)})
	r.group = collector.NewGroup(collectors, m, r.log)
	r.collector = r.group.NewCollector(m.NewRecorder())

	var failures []error
	for _, name := range j.Files {
		failures = append(failures, r.file(ctx, name))
		if ctx.Err() != nil || r.out.Flush() != nil {
			break
		}
	}
	r.group.Flush()
	r.screen.clear()
	failure := errors.Join(failures...)

	r.totals.addRows(windows.CloseWindow(r.now))
	// Totals of nothing would look like a result.
	if j.Summary && (failure == nil || r.totals.Frames+r.totals.Messages > 0) {
		encoder := json.NewEncoder(r.out)
		if j.Indent {
			encoder.SetIndent("", "  ")
		}
		_ = encoder.Encode(&r.totals) // Flush has any error
	}
	if err := r.out.Flush(); err != nil {
		return err
	}
	if failure == nil && r.totals.Messages == 0 {
		r.log.Warn("found no IPFIX, NetFlow v9 or IOAM", "frames", r.totals.Frames)
	}
	return failure
}

func (r *run) file(ctx context.Context, name string) error {
	in := &source{Reader: r.Stdin, name: "standard input", out: r.out, screen: r.screen}
	if name != "-" {
		f, err := os.Open(name)
		if err != nil {
			return err
		}
		defer f.Close()
		if info, err := f.Stat(); err == nil && info.Mode().IsRegular() {
			in.size = info.Size()
		}
		in.Reader, in.name = f, name
	}
	reader := interruptible(ctx, in.Reader)
	defer reader.Close()
	in.Reader = reader

	stats, err := collector.ReadCapture(in, r.advance)
	r.totals.addStats(stats)
	stats.Warn(r.log.With("file", in.name))
	switch {
	case ctx.Err() != nil && err != nil:
		return fmt.Errorf("%s: interrupted after %d bytes", in.name, in.read)
	case err != nil:
		return fmt.Errorf("%s: %w", in.name, err)
	}
	return nil
}

// advance lets what waits expire in the capture's time.
func (r *run) advance(now time.Time) *collector.Collector {
	r.now = now
	if now.Sub(r.ticked).Abs() >= time.Second {
		r.ticked = now
		r.group.Tick(now)
	}
	return r.collector
}
