package capture

import (
	"fmt"
	"time"

	"github.com/ioam-gateway/ioam-gateway/southbound/ipfix"
)

// readIPFIXFile visits the messages of an IPFIX file (RFC 5655) as one stream. It returns
// io.EOF if the file ends cleanly.
func readIPFIXFile(file *fileReader, visit func(Item)) error {
	var exportTime time.Time // of the last message visited
	defer func() {
		if !exportTime.IsZero() {
			visit(Item{Kind: StreamEnd, Time: exportTime})
		}
	}()
	buffer := make([]byte, ipfix.MaxMessageLen)
	header := buffer[:ipfixHeaderLen]
	for {
		if err := file.beginPart("a message"); err != nil {
			return err
		}
		if err := file.readFull(header); err != nil {
			return err
		}
		message, err := ipfix.ParseMessage(header)
		if err != nil {
			return fmt.Errorf("%w: %w", ErrDamaged, err)
		}
		length := messageLen(header)
		if err := file.readFull(buffer[ipfixHeaderLen:length]); err != nil {
			return err
		}
		exportTime = time.Unix(int64(message.ExportTime), 0)
		visit(Item{Kind: StreamMessage, Time: exportTime, Data: buffer[:length]})
	}
}
