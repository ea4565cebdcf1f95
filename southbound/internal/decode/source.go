package decode

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"path/filepath"
	"time"
)

// interruptible returns r as a reader that fails when ctx ends, even while r
// blocks, as a pipe does. It must be closed.
func interruptible(ctx context.Context, r io.Reader) io.ReadCloser {
	out, in := io.Pipe()
	stop := context.AfterFunc(ctx, func() { in.CloseWithError(ctx.Err()) })
	go func() {
		defer stop()
		_, err := io.Copy(in, r)
		in.CloseWithError(err)
	}()
	return out
}

// A source is a file that is being read.
type source struct {
	io.Reader
	name       string
	read, size int64 // size is 0 if it is not known
	out        *bufio.Writer
	screen     *screen
}

// Read first writes what has been decoded, as the next octets of a live capture may
// be long in coming. It fails once the output does.
func (s *source) Read(b []byte) (int, error) {
	if err := s.out.Flush(); err != nil {
		return 0, err
	}
	n, err := s.Reader.Read(b)
	s.read += int64(n)
	s.screen.show(time.Now(), s)
	return n, err
}

// A screen keeps a line of progress below what is written to it.
type screen struct {
	w       io.Writer
	enabled bool
	next    time.Time // when the line is due
	showing bool
}

const (
	progressInterval = 200 * time.Millisecond
	clearLine        = "\r\x1b[K"
)

// show draws nothing in the first interval, so that a short run leaves no trace.
func (s *screen) show(now time.Time, in *source) {
	if !s.enabled || now.Before(s.next) {
		return
	}
	if !s.next.IsZero() {
		line := fmt.Sprintf("%.40s: %.1f MB", filepath.Base(in.name), float64(in.read)/1e6)
		if in.size > 0 {
			line += fmt.Sprintf(" of %.1f MB (%d%%)", float64(in.size)/1e6, min(100, 100*in.read/in.size))
		}
		fmt.Fprint(s.w, clearLine, line, "\r") // what the end of a pipeline prints goes over it
		s.showing = true
	}
	s.next = now.Add(progressInterval)
}

func (s *screen) clear() {
	if s.showing {
		fmt.Fprint(s.w, clearLine)
		s.showing = false
	}
}

func (s *screen) Write(b []byte) (int, error) {
	s.clear()
	return s.w.Write(b)
}
