package capture

import (
	"io"
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/model"
	"github.com/ioam-gateway/ioam-gateway/internal/southbound/collector"
)

// Feed is Read that hands each item to a collector, after it has told advance the
// item's time. Times are the file's, and may go back. Packets and the messages of an
// IPFIX file come from the exporter named "file".
func Feed(r io.Reader, c *collector.Collector, advance func(time.Time)) (Stats, error) {
	connections := map[flow]*collector.Connection{}
	return Read(r, func(item Item) {
		advance(item.Time)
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
