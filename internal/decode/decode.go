// Package decode prints what captures hold, as JSON. It reads them with the
// gateway's own collector, so it shows what a gateway would have made of them.
package decode

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/internal/model"
	"github.com/ioam-gateway/ioam-gateway/internal/southbound/capture"
	"github.com/ioam-gateway/ioam-gateway/internal/southbound/collector"
)

// A Job is one run over any number of files.
type Job struct {
	Config *config.Config
	// Files are read as one capture, in order. "-" is Stdin.
	Files []string
	// Summary prints totals in place of records, and Indent spreads them over lines.
	Summary, Indent bool
	// Progress shows on Stderr, a terminal, how far the reading is.
	Progress bool

	Stdin          io.Reader
	Stdout, Stderr io.Writer
}

// maxRows caps each table of the model, of which only the exporters are printed.
const maxRows = 4096

// run is the state of a Job.
type run struct {
	*Job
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
func (j *Job) Run(ctx context.Context) error {
	r := &run{Job: j, out: bufio.NewWriterSize(j.Stdout, 64<<10), screen: &screen{w: j.Stderr, enabled: j.Progress}}
	r.log = j.Config.Log.UntimedLogger(r.screen)

	settings, collectors := j.Config.Model(""), j.Config.Collectors()
	settings.MaxRows = maxRows
	if !j.Summary {
		p := newPrinter(r.out, j.Config.Registry(), collectors.Normalize)
		collectors.NewHooks = func() collector.Hooks { return collector.Hooks{Record: p.print} }
	}
	m := model.New(settings, time.Unix(0, 0))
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

	r.totals.addRows(m.CloseWindow(r.now))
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

	stats, err := capture.Feed(in, r.advance)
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
