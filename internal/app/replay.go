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

// A Replay is a gateway whose clock is that of the captures that it reads. It stores
// nothing, and notifies no receiver.
type Replay struct {
	config       *config.Config
	onTransition func(alert.Transition)
	captures     wiring.CaptureReader

	// These are set once the first item of a capture has given the time.
	pipeline *pipeline.Pipeline
	end      time.Time // of the open window
}

// NewReplay returns a replay that calls onTransition for each transition of an alert, and
// logs errors in the exports.
func NewReplay(c *config.Config, log *slog.Logger, onTransition func(alert.Transition)) *Replay {
	r := &Replay{config: new(*c), onTransition: onTransition}
	r.config.Receivers = nil
	r.captures = southbound.NewCaptureReader(wiring.CaptureOptions{Config: r.config, Log: log}, r.start)
	return r
}

// Read reads the next capture. An item that is earlier than the open window goes into it.
func (r *Replay) Read(file io.Reader) error { return r.captures.Read(file, r.advance) }

// start builds the pipeline, whose first window is the one that has the time now.
func (r *Replay) start(now time.Time) *model.Model {
	r.end = model.WindowEnd(now, r.config.Window)
	p, _, err := newPipeline(r.config, nil, slog.New(slog.DiscardHandler), r.end.Add(-r.config.Window))
	if err != nil {
		panic(err) // the configuration has been checked, and there is no store or receiver to fail
	}
	r.pipeline = p
	return p.Model
}

// advance closes the windows that end by now.
func (r *Replay) advance(now time.Time) {
	for !now.Before(r.end) {
		r.captures.Tick(r.end)
		r.report(r.pipeline.CloseWindow(r.end))
		r.end = r.end.Add(r.config.Window)
		if r.pipeline.Idle() { // so that a gap of years takes no time
			r.end = model.WindowEnd(now, r.config.Window)
		}
	}
}

func (r *Replay) report(transitions []alert.Transition) {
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
	r.captures.Tick(r.end)
	r.report(r.pipeline.CloseLastWindow(r.end))
	return r.pipeline.Tree, nil
}
