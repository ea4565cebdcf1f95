package model

import (
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/wiring"
)

// A Model holds the measured rows of one gateway. The gateway's own sources record into it,
// each through a [Recorder]. It is safe for concurrent use.
type Model struct{ windows *windows }

// New returns an empty model, and the interface through which its windows are closed. It
// is for the gateway's own use: other programs call gateway.New.
func New(options wiring.ModelOptions) (*Model, wiring.Windows) {
	w := newWindows(newSettings(options.Config, options.Version), options.Health, options.Start)
	return &Model{w}, w
}

// NewRecorder returns a recorder that feeds m. A recorder is never released, so make one for
// each long-lived source and not one for each connection or message.
func (m *Model) NewRecorder() *Recorder { return m.windows.newRecorder() }

// WindowEnd returns the end of the window that contains t, for windows of the given length.
// Windows end at multiples of their length since 1970, so that those of all gateways agree.
// A time on a boundary belongs to the window that starts there.
func WindowEnd(t time.Time, window time.Duration) time.Time {
	return t.Round(0).Add(window - time.Duration(t.UnixNano()%int64(window)))
}
