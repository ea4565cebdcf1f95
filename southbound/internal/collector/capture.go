package collector

import (
	"io"
	"net/netip"
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/capture"
	"github.com/ioam-gateway/ioam-gateway/model"
)

// ReadCapture feeds each item of a capture file to the collector that collectorAt returns
// for the item's time. Times are the file's, and may go back. Packets, and the messages of
// an IPFIX file, come from the exporter named "file".
func ReadCapture(file io.Reader, collectorAt func(time.Time) *Collector) (capture.Stats, error) {
	type endpoints struct{ from, to netip.AddrPort }
	connections := map[endpoints]*Connection{}
	return capture.Read(file, func(item capture.Item) {
		c := collectorAt(item.Time)
		key := endpoints{item.From, item.To}
		switch item.Kind {
		case capture.Datagram:
			c.Message(item.Time, item.From, item.Data)
		case capture.Packet:
			c.Packet(item.Time, model.Exporter{Name: "file"}, item.Data)
		case capture.StreamMessage:
			if connections[key] == nil {
				connections[key] = c.Connect(item.From)
			}
			connections[key].Message(item.Time, item.Data)
		case capture.StreamEnd:
			connections[key].Close(item.Time)
			delete(connections, key)
		}
	})
}
