package transport

import (
	"context"
	"net"
	"os"
	"time"
)

// After cancellation, a server reads each socket until the socket has been empty for
// drainIdleTimeout, or for at most drainTimeout if exporters keep sending.
const (
	drainIdleTimeout = 50 * time.Millisecond
	drainTimeout     = time.Second
)

// A drainer reads a connection until a context is cancelled, and then until the data that
// is already queued has been read. Reads fail with os.ErrDeadlineExceeded after that.
type drainer struct {
	conn      net.Conn
	cancelled <-chan struct{}
	deadline  time.Time // zero until the first read after cancellation
}

// newDrainer returns a drainer that watches ctx until stop is called.
func newDrainer(ctx context.Context, conn net.Conn) (d *drainer, stop func() bool) {
	d = &drainer{conn: conn, cancelled: ctx.Done()}
	return d, context.AfterFunc(ctx, d.setIdleDeadline)
}

// setIdleDeadline makes the pending or next read fail if no data arrives soon.
func (d *drainer) setIdleDeadline() {
	// Setting a deadline fails only on a closed connection, and then so does the read.
	_ = d.conn.SetReadDeadline(time.Now().Add(drainIdleTimeout))
}

// prepareRead sets the deadline for the next read, and reports whether to make that read.
// A caller that reads the connection directly must call it before each read.
func (d *drainer) prepareRead() bool {
	select {
	case <-d.cancelled:
	default:
		return true
	}
	if d.deadline.IsZero() {
		d.deadline = time.Now().Add(drainTimeout)
	}
	d.setIdleDeadline()
	return time.Now().Before(d.deadline)
}

// Read implements io.Reader.
func (d *drainer) Read(p []byte) (int, error) {
	if !d.prepareRead() {
		return 0, os.ErrDeadlineExceeded
	}
	return d.conn.Read(p)
}
