package collector

import (
	"io"
	"net/netip"
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/capture"
	"github.com/ioam-gateway/ioam-gateway/model"
)

// fileExporterName names the exporter of input that has no exporter address.
const fileExporterName = "file"

// ReadCapture passes each item of a capture file to the collector that collectorAt returns
// for the item's time. The times come from the file, and may go backward. Packets, and the
// messages of an IPFIX file, are attributed to the exporter named "file".
func ReadCapture(file io.Reader, collectorAt func(time.Time) *Collector) (capture.Stats, error) {
	type endpoints struct{ from, to netip.AddrPort }
	connections := map[endpoints]*Connection{}
	return capture.Read(file, func(item capture.Item) {
		c := collectorAt(item.Time)
		stream := endpoints{item.From, item.To}
		switch item.Kind {
		case capture.Datagram:
			c.Message(item.Time, item.From, item.Data)
		case capture.Packet:
			c.Packet(item.Time, model.Exporter{Name: fileExporterName}, item.Data)
		case capture.StreamMessage:
			if connections[stream] == nil {
				connections[stream] = c.Connect(item.From)
			}
			connections[stream].Message(item.Time, item.Data)
		case capture.StreamEnd:
			connections[stream].Close(item.Time)
			delete(connections, stream)
		}
	})
}
