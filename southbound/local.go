package southbound

import (
	"context"
	"time"

	"github.com/ioam-gateway/ioam-gateway/model"
	"github.com/ioam-gateway/ioam-gateway/southbound/internal/afpacket"
	"github.com/ioam-gateway/ioam-gateway/southbound/internal/netlink"
	"github.com/ioam-gateway/ioam-gateway/southbound/ioam"
)

// local is the exporter of what the gateway's own host sees.
var local = model.Exporter{Name: "local"}

// causeBadReport counts a kernel event or an agent's report that cannot be decoded.
const causeBadReport = "bad-report"

// netlinkSource reads the Linux kernel's IOAM events.
type netlinkSource struct{ listener *netlink.Listener }

func (s *sources) openNetlink() error {
	listener, err := netlink.Listen()
	if err != nil {
		return err
	}
	s.options.Listeners.Add("ioam-netlink", "kernel", listener)
	s.add(netlinkSource{listener})
	return nil
}

func (s netlinkSource) Run(ctx context.Context, sink *Sink) error {
	return s.listener.Run(ctx, netlink.Handler{
		Trace:     func(now time.Time, trace *ioam.Trace) { sink.Trace(now, local, trace) },
		Malformed: func(now time.Time, err error) { sink.Malformed(now, local, causeBadReport, err) },
		Overrun:   func(now time.Time) { sink.CountError(now, local, "netlink-overrun") },
	})
}

// liveCaptureSource reads the packets that arrive on an interface.
type liveCaptureSource struct{ capture *afpacket.Capture }

func (s *sources) openLiveCapture() error {
	name := s.options.Config.Listen.IOAMCapture
	socket, err := afpacket.Open(name)
	if err != nil {
		return err
	}
	s.options.Listeners.Add("ioam-capture", name, socket)
	s.add(liveCaptureSource{socket})
	return nil
}

func (s liveCaptureSource) Run(ctx context.Context, sink *Sink) error {
	return s.capture.Run(ctx, afpacket.Handler{
		Frame:   func(arrived time.Time, frame []byte) { sink.Frame(arrived, local, frame) },
		Dropped: sink.CountDropped,
	})
}
