package capture

import (
	"encoding/binary"
	"fmt"
	"time"
)

// The magic numbers of a pcap file say what its timestamps count.
const (
	pcapMicroseconds = 0xA1B2C3D4
	pcapNanoseconds  = 0xA1B23C4D
)

// pcapOrder returns the byte order in which head is a pcap magic number, or nil.
func pcapOrder(head []byte) binary.ByteOrder {
	for _, order := range []binary.ByteOrder{binary.LittleEndian, binary.BigEndian} {
		if magic := order.Uint32(head); magic == pcapMicroseconds || magic == pcapNanoseconds {
			return order
		}
	}
	return nil
}

func isPcap(head []byte) bool { return len(head) >= 4 && pcapOrder(head) != nil }

// readPcap reads the format of draft-ietf-opsawg-pcap, up to io.EOF.
func readPcap(in *input, d *dissector) error {
	var header [24]byte
	if err := in.fill(header[:]); err != nil {
		return err
	}
	order, unit := pcapOrder(header[:]), time.Microsecond
	if order.Uint32(header[:]) == pcapNanoseconds {
		unit = time.Nanosecond
	}
	link := uint16(order.Uint32(header[20:])) // the upper bits describe the frame check sequence
	snapLen := order.Uint32(header[16:])

	for record := header[:16]; ; {
		if err := in.begin("a frame"); err != nil {
			return err
		}
		if err := in.fill(record); err != nil {
			return err
		}
		length := order.Uint32(record[8:])
		if length > max(snapLen, maxFrame) {
			return fmt.Errorf("%w: a length of %d exceeds the snapshot length", ErrDamaged, length)
		}
		frame, err := in.take(int64(length))
		if err != nil {
			return err
		}
		d.frame(time.Unix(int64(order.Uint32(record)), int64(order.Uint32(record[4:]))*int64(unit)), link, frame)
	}
}
