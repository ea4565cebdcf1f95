package southbound

import (
	"context"
	"io"
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/wiring"
	"github.com/ioam-gateway/ioam-gateway/model"
	"github.com/ioam-gateway/ioam-gateway/southbound/internal/collector"
	"github.com/ioam-gateway/ioam-gateway/southbound/internal/decode"
)

// Decode prints the records of capture files as JSON, for "gateway decode".
func Decode(ctx context.Context, options wiring.DecodeOptions) error {
	return decode.Run(ctx, options)
}

// NewCaptureReader returns a reader of capture files, for "gateway replay". The reader
// calls newModel once, with the time of the first item, and feeds the model that it returns.
func NewCaptureReader(
	options wiring.CaptureOptions, newModel func(first time.Time) *model.Model,
) wiring.CaptureReader {
	return &captureReader{options: options, newModel: newModel}
}

// captureReader implements wiring.CaptureReader.
type captureReader struct {
	options  wiring.CaptureOptions
	newModel func(first time.Time) *model.Model

	// The group and its collector are nil until the first item has been read.
	*collector.Group
	collector *collector.Collector
}

// Read implements wiring.CaptureReader.
func (r *captureReader) Read(file io.Reader, advance func(time.Time)) error {
	stats, err := collector.ReadCapture(file, func(now time.Time) *collector.Collector {
		if r.collector == nil {
			m := r.newModel(now)
			r.Group = newCollectorGroup(r.options.Config, m, r.options.Log)
			r.collector = r.NewCollector(m.NewRecorder())
		}
		advance(now)
		return r.collector
	})
	stats.Warn(r.options.Log)
	return err
}
