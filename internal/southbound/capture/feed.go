package capture

import (
	"io"
	"log/slog"
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/model"
	"github.com/ioam-gateway/ioam-gateway/internal/southbound/collector"
)

// Feed is Read that hands each item to the collector that at returns for the item's
// time. Times are the file's, and may go back. Packets and the messages of an IPFIX
// file come from the exporter named "file".
func Feed(r io.Reader, at func(time.Time) *collector.Collector) (Stats, error) {
	connections := map[flow]*collector.Connection{}
	return Read(r, func(item Item) {
		c := at(item.Time)
		switch f := (flow{item.From, item.To}); item.Kind {
		case Datagram:
			c.Message(item.Time, item.From, item.Data)
		case Packet:
			c.Packet(item.Time, model.Exporter{Name: "file"}, item.Data)
		case StreamMessage:
			if connections[f] == nil {
				connections[f] = c.Connect(item.From)
			}
			connections[f].Message(item.Time, item.Data)
		case StreamEnd:
			connections[f].Close(item.Time)
			delete(connections, f)
		}
	})
}

// Warn says what the capture itself has lost.
func (s Stats) Warn(log *slog.Logger) {
	for _, loss := range []struct {
		count   uint64
		message string
	}{
		{s.TruncatedFrames, "exports are cut short by the snapshot length: capture with tcpdump -s 0"},
		{s.IncompleteDatagrams, "datagrams lack a fragment: a capture filter on ports passes only the first"},
		{s.StreamGaps, "parts of IPFIX streams are missing"},
		{s.UnsupportedFrames, "frames have an unsupported link type"},
	} {
		if loss.count > 0 {
			log.Warn(loss.message, "count", loss.count)
		}
	}
}
