package capture

import (
	"encoding/binary"
	"fmt"
	"time"
)

// The magic numbers of a pcap file, which give the unit of its timestamps.
const (
	pcapMicroseconds = 0xA1B2C3D4
	pcapNanoseconds  = 0xA1B23C4D
)

// Lengths of the parts of a pcap file, in octets.
const (
	pcapMagicLen        = 4
	pcapFileHeaderLen   = 24
	pcapRecordHeaderLen = 16
)

// pcapByteOrder returns the byte order in which head starts with a pcap magic number, or nil.
func pcapByteOrder(head []byte) binary.ByteOrder {
	for _, order := range []binary.ByteOrder{binary.LittleEndian, binary.BigEndian} {
		if magic := order.Uint32(head); magic == pcapMicroseconds || magic == pcapNanoseconds {
			return order
		}
	}
	return nil
}

func isPcap(head []byte) bool { return len(head) >= pcapMagicLen && pcapByteOrder(head) != nil }

// readPcap passes the frames of a pcap file (draft-ietf-opsawg-pcap) to d. It returns
// io.EOF if the file ends cleanly.
func readPcap(file *fileReader, d *dissector) error {
	header := make([]byte, pcapFileHeaderLen)
	if err := file.readFull(header); err != nil {
		return err
	}
	order := pcapByteOrder(header)
	unit := time.Microsecond
	if order.Uint32(header) == pcapNanoseconds {
		unit = time.Nanosecond
	}
	snapLen := order.Uint32(header[16:])
	linkType := uint16(order.Uint32(header[20:])) // the upper bits describe the frame check sequence

	record := make([]byte, pcapRecordHeaderLen)
	for {
		if err := file.beginPart("a frame"); err != nil {
			return err
		}
		if err := file.readFull(record); err != nil {
			return err
		}
		seconds := int64(order.Uint32(record))
		fraction := int64(order.Uint32(record[4:]))
		capturedLen := order.Uint32(record[8:])
		if capturedLen > max(snapLen, maxFrameLen) {
			return fmt.Errorf("%w: a length of %d exceeds the snapshot length", ErrDamaged, capturedLen)
		}
		frame, err := file.readBody(int64(capturedLen))
		if err != nil {
			return err
		}
		d.handleFrame(time.Unix(seconds, fraction*int64(unit)), linkType, frame)
	}
}
