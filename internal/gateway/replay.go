package gateway

import (
	"errors"
	"io"
	"log/slog"
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/alert"
	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/internal/core"
	"github.com/ioam-gateway/ioam-gateway/internal/model"
	"github.com/ioam-gateway/ioam-gateway/internal/southbound/capture"
	"github.com/ioam-gateway/ioam-gateway/internal/southbound/collector"
	"github.com/ioam-gateway/ioam-gateway/internal/tree"
)

// A Replay is a gateway whose clock is that of the captures that it reads. It
// stores nothing, and tells no receiver.
type Replay struct {
	config   *config.Config
	log      *slog.Logger
	announce func(alert.Transition)

	// These are made once the first item has told the time.
	core       *core.Core
	collectors *collector.Group
	collector  *collector.Collector
	end        time.Time // of the open window
}

// NewReplay returns a replay that calls announce for each transition of an alert,
// and logs faults in the exports.
func NewReplay(c *config.Config, log *slog.Logger, announce func(alert.Transition)) *Replay {
	r := &Replay{config: new(*c), log: log, announce: announce}
	r.config.Receivers = nil
	return r
}

// Read takes the next capture. What is earlier than the open window goes into it.
func (r *Replay) Read(file io.Reader) error {
	stats, err := capture.Feed(file, r.advance)
	stats.Warn(r.log)
	return err
}

// advance closes the windows that end by now.
func (r *Replay) advance(now time.Time) *collector.Collector {
	if r.core == nil {
		r.start(now)
	}
	for !now.Before(r.end) {
		if r.closeWindow(false); r.core.Idle() { // so that a gap of years takes no time
			r.end = model.WindowEnd(now, r.config.Window)
		}
	}
	return r.collector
}

func (r *Replay) start(now time.Time) {
	r.end = model.WindowEnd(now, r.config.Window)
	var err error
	if r.core, err = core.New(r.config, Version(), nil, slog.New(slog.DiscardHandler), r.end.Add(-r.config.Window)); err != nil {
		panic(err) // the configuration has been checked, and there is no store or receiver to fail
	}
	r.collectors = newCollectors(r.config, r.core.Model, r.log)
	r.collector = r.collectors.NewCollector(r.core.Model.NewRecorder())
}

func (r *Replay) closeWindow(last bool) {
	r.collectors.Tick(r.end)
	var transitions []alert.Transition
	if last {
		transitions = r.core.CloseLastWindow(r.end)
	} else {
		transitions = r.core.CloseWindow(r.end)
	}
	for _, t := range transitions {
		r.announce(t)
	}
	r.end = r.end.Add(r.config.Window)
}

// Finish closes the last window, and returns the tree.
func (r *Replay) Finish() (*tree.Tree, error) {
	if r.core == nil {
		return nil, errors.New("found no IPFIX, NetFlow v9 or IOAM")
	}
	r.collectors.Flush()
	r.closeWindow(true)
	return r.core.Tree, nil
}
