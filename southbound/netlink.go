package southbound

import (
	"context"
	"time"

	"github.com/ioam-gateway/ioam-gateway/model"
	"github.com/ioam-gateway/ioam-gateway/southbound/internal/netlink"
	"github.com/ioam-gateway/ioam-gateway/southbound/ioam"
)

// localExporter is the exporter under which the gateway counts input from its own host:
// kernel events and live capture.
var localExporter = model.Exporter{Name: "local"}

const (
	// causeBadReport counts kernel events and agents' reports that cannot be decoded.
	causeBadReport = "bad-report"
	// causeNetlinkOverrun counts the times that the netlink socket's buffer overflowed.
	causeNetlinkOverrun = "netlink-overrun"
)

// netlinkSource reads the Linux kernel's IOAM events.
type netlinkSource struct{ listener *netlink.Listener }

// openNetlink subscribes to the kernel's IOAM events.
func (s *sources) openNetlink() error {
	listener, err := netlink.Listen()
	if err != nil {
		return err
	}
	s.options.Listeners.Add("ioam-netlink", "kernel", listener)
	s.add(netlinkSource{listener})
	return nil
}

// Run implements Source.
func (s netlinkSource) Run(ctx context.Context, sink *Sink) error {
	return s.listener.Run(ctx, netlink.Handler{
		Trace:     func(now time.Time, trace *ioam.Trace) { sink.Trace(now, localExporter, trace) },
		Malformed: func(now time.Time, err error) { sink.Malformed(now, localExporter, causeBadReport, err) },
		Overrun:   func(now time.Time) { sink.CountError(now, localExporter, causeNetlinkOverrun) },
	})
}
