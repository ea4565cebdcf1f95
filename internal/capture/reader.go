package capture

import (
	"bufio"
	"errors"
	"fmt"
	"io"
)

const (
	// maxFrameLen is how much of a frame is kept: libpcap's greatest snapshot length.
	maxFrameLen   = 256 << 10
	readBufferLen = 64 << 10
)

// A fileReader reads a file in parts, such as frames, and tracks its position for error
// messages.
type fileReader struct {
	r          *bufio.Reader
	compressed bool   // offsets are those of the uncompressed data
	buffer     []byte // backs the result of readBody

	offset     int64  // of the next octet
	part       string // names the part being read
	partOffset int64  // of the start of that part
}

func newFileReader(r io.Reader) *fileReader {
	return &fileReader{r: bufio.NewReaderSize(r, readBufferLen), part: "the file's header"}
}

// startsWith reports whether the unread data starts with magic, and consumes nothing.
func (f *fileReader) startsWith(magic string) bool {
	head, _ := f.r.Peek(len(magic))
	return string(head) == magic
}

// beginPart starts a part. It returns io.EOF if the file ends cleanly before the part.
func (f *fileReader) beginPart(name string) error {
	f.part = name
	f.partOffset = f.offset
	_, err := f.r.Peek(1)
	return err
}

// readFull reads the next len(b) octets of the part.
func (f *fileReader) readFull(b []byte) error {
	n, err := io.ReadFull(f.r, b)
	return f.advance(int64(n), err)
}

// skip discards the next length octets of the part.
func (f *fileReader) skip(length int64) error {
	if length == 0 {
		return nil
	}
	n, err := io.CopyN(io.Discard, f.r, length)
	return f.advance(n, err)
}

// advance records a read of n octets, and returns its error. Within a part, io.EOF
// becomes io.ErrUnexpectedEOF.
func (f *fileReader) advance(n int64, err error) error {
	f.offset += n
	if errors.Is(err, io.EOF) {
		return io.ErrUnexpectedEOF
	}
	return err
}

// readBody reads length octets, and returns at most the first maxFrameLen of them. The
// result is valid until the next call.
func (f *fileReader) readBody(length int64) ([]byte, error) {
	kept := min(length, maxFrameLen)
	if int64(len(f.buffer)) < kept {
		f.buffer = make([]byte, min(2*kept, maxFrameLen))
	}
	body := f.buffer[:kept:kept]
	if err := f.readFull(body); err != nil {
		return nil, err
	}
	return body, f.skip(length - kept)
}

// withPosition adds the current position in the file to err.
func (f *fileReader) withPosition(err error) error {
	position := fmt.Sprintf("%s, which starts at byte %d", f.part, f.partOffset)
	if f.compressed {
		position += " (uncompressed)"
	}
	if errors.Is(err, io.ErrUnexpectedEOF) {
		return fmt.Errorf("%w: it ends at byte %d, in %s", ErrCutShort, f.offset, position)
	}
	if f.offset == 0 {
		return err
	}
	return fmt.Errorf("%w, in %s", err, position)
}
