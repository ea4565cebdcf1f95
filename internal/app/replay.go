package app

import (
	"errors"
	"io"
	"log/slog"
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/alert"
	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/internal/pipeline"
	"github.com/ioam-gateway/ioam-gateway/internal/tree"
	"github.com/ioam-gateway/ioam-gateway/internal/wiring"
	"github.com/ioam-gateway/ioam-gateway/model"
	"github.com/ioam-gateway/ioam-gateway/southbound"
)

// A Replay runs captures through a pipeline, with their timestamps as its clock. It stores
// nothing, and notifies no receiver.
type Replay struct {
	config       *config.Config
	onTransition func(alert.Transition)
	captures     wiring.CaptureReader

	// start sets these, once the first capture has supplied a timestamp.
	pipeline  *pipeline.Pipeline
	windowEnd time.Time // of the open window
}

// NewReplay returns a replay that calls onTransition for each transition of an alert, and
// logs errors in the exports.
func NewReplay(c *config.Config, log *slog.Logger, onTransition func(alert.Transition)) *Replay {
	r := &Replay{config: new(*c), onTransition: onTransition}
	r.config.Receivers = nil
	r.captures = southbound.NewCaptureReader(wiring.CaptureOptions{Config: r.config, Log: log}, r.start)
	return r
}

// Read reads the next capture. Data from before the open window counts in the open window.
func (r *Replay) Read(file io.Reader) error { return r.captures.Read(file, r.advance) }

// start builds the pipeline, with the window that contains now as its first.
func (r *Replay) start(now time.Time) *model.Model {
	r.windowEnd = model.WindowEnd(now, r.config.Window)
	p, _, err := newPipeline(r.config, nil, slog.New(slog.DiscardHandler), r.windowEnd.Add(-r.config.Window))
	if err != nil {
		panic(err) // the configuration has been checked, and there is no store or receiver to fail
	}
	r.pipeline = p
	return p.Model
}

// advance closes the windows that end at or before now.
func (r *Replay) advance(now time.Time) {
	for !now.Before(r.windowEnd) {
		r.captures.Tick(r.windowEnd)
		r.emit(r.pipeline.CloseWindow(r.windowEnd))
		r.windowEnd = r.windowEnd.Add(r.config.Window)
		if r.pipeline.Idle() { // skip empty windows, so that a gap of years takes no time
			r.windowEnd = model.WindowEnd(now, r.config.Window)
		}
	}
}

func (r *Replay) emit(transitions []alert.Transition) {
	for _, t := range transitions {
		r.onTransition(t)
	}
}

// Finish closes the last window, and returns the tree.
func (r *Replay) Finish() (*tree.Tree, error) {
	if r.pipeline == nil {
		return nil, errors.New("found no IPFIX, NetFlow v9 or IOAM")
	}
	r.captures.Flush()
	r.captures.Tick(r.windowEnd)
	r.emit(r.pipeline.CloseLastWindow(r.windowEnd))
	return r.pipeline.Tree, nil
}
