package southbound

import (
	"context"
	"time"

	"github.com/ioam-gateway/ioam-gateway/southbound/internal/afpacket"
)

// liveCaptureSource reads the packets that arrive on an interface.
type liveCaptureSource struct{ capture *afpacket.Capture }

// openLiveCapture opens a packet socket on the configured interface.
func (s *sources) openLiveCapture() error {
	name := s.options.Config.Listen.IOAMCapture
	capture, err := afpacket.Open(name)
	if err != nil {
		return err
	}
	s.options.Listeners.Add("ioam-capture", name, capture)
	s.add(liveCaptureSource{capture})
	return nil
}

// Run implements Source.
func (s liveCaptureSource) Run(ctx context.Context, sink *Sink) error {
	return s.capture.Run(ctx, afpacket.Handler{
		Frame:   func(arrived time.Time, frame []byte) { sink.Frame(arrived, localExporter, frame) },
		Dropped: sink.CountDropped,
	})
}
