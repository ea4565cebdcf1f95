package decode

import (
	"bufio"
	"context"
	"io"
	"time"
)

// An input reads one file, and keeps the output and the progress line up to date while it does.
type input struct {
	reader    io.Reader
	name      string
	bytesRead int64
	size      int64 // 0 if it is not known

	out      *bufio.Writer
	progress *progressLine
}

// Read flushes the output before it reads, because a live capture may block for a long time. It
// fails once the output has failed.
func (in *input) Read(b []byte) (int, error) {
	if err := in.out.Flush(); err != nil {
		return 0, err
	}
	n, err := in.reader.Read(b)
	in.bytesRead += int64(n)
	in.progress.update(time.Now(), in)
	return n, err
}

// interruptible wraps r in a reader that fails when ctx ends, even while r is blocked, as a pipe
// can be. The caller must close the returned reader.
func interruptible(ctx context.Context, r io.Reader) io.ReadCloser {
	pipeReader, pipeWriter := io.Pipe()
	stop := context.AfterFunc(ctx, func() { pipeWriter.CloseWithError(ctx.Err()) })
	go func() {
		defer stop()
		_, err := io.Copy(pipeWriter, r)
		pipeWriter.CloseWithError(err)
	}()
	return pipeReader
}
