package wiring

import (
	"encoding/binary"
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/config"
)

// A EncodedRows is mergeable summaries of one window, on their way from a gateway to a hub.
// It is a run of entries, each a varint length and then a table's tag, a key and
// statistics.
type EncodedRows []byte

// Cut returns the entries that fit in size, but at least one, with their number, and
// the rest. The parcel must be sound.
func (p EncodedRows) Cut(size int) (head EncodedRows, rows int, rest EncodedRows) {
	end := 0
	for ; end < len(p); rows++ {
		length, n := binary.Uvarint(p[end:])
		if rows > 0 && end+n+int(length) > size {
			break
		}
		end += n + int(length)
	}
	return p[:end], rows, p[end:]
}

// RowPublisher says how a gateway's windows are handed to its fleet.
type RowPublisher struct {
	// Name stands for the exporter "local".
	Name       string
	Partitions int
	// Send takes a parcel, perhaps empty, for each partition. It must not wait.
	Send func(end time.Time, parcels []EncodedRows, views []config.View)
}
