package wiring

import (
	"encoding/binary"
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/config"
)

// EncodedRows holds one window's mergeable statistics, as a gateway sends them to a hub. It
// is a series of entries. Each is a varint length, and then a table's tag, a row's key and
// the row's statistics.
type EncodedRows []byte

// Cut splits e after the last entry that fits in size octets, but not before the end of the
// first entry. rows is the number of entries in head. Cut does not validate e, so use it
// only on rows that this process has encoded.
func (e EncodedRows) Cut(size int) (head EncodedRows, rows int, rest EncodedRows) {
	end := 0
	for end < len(e) {
		length, n := binary.Uvarint(e[end:])
		next := end + n + int(length)
		if rows > 0 && next > size {
			break
		}
		end = next
		rows++
	}
	return e[:end], rows, e[end:]
}

// RowPublisher tells a gateway's model how to send its windows to the fleet.
type RowPublisher struct {
	// Name is the gateway's name. In encoded rows it replaces the exporter name "local",
	// which means something different on each gateway.
	Name string
	// Partitions is the number of partitions that the rows are spread over.
	Partitions int
	// Send is called as each window closes, with the encoded rows of each partition, which
	// may be empty, and with the current views. It must not block.
	Send func(end time.Time, partitions []EncodedRows, views []config.View)
}
