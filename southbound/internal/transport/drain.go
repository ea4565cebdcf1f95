package transport

import (
	"context"
	"net"
	"os"
	"time"
)

// A drain ends the reading of a connection after cancellation, once what was
// queued has been read.
type drain struct {
	conn      net.Conn
	cancelled <-chan struct{}
	end       time.Time
}

// newDrain watches ctx until stop is called.
func newDrain(ctx context.Context, conn net.Conn) (d *drain, stop func() bool) {
	d = &drain{conn: conn, cancelled: ctx.Done()}
	return d, context.AfterFunc(ctx, d.awaitQuiet)
}

func (d *drain) awaitQuiet() {
	// This fails only on a closed connection, and then so does the read.
	_ = d.conn.SetReadDeadline(time.Now().Add(drainQuiet))
}

// proceed is called before each read, and says whether to make it.
func (d *drain) proceed() bool {
	select {
	case <-d.cancelled:
	default:
		return true
	}
	if d.end.IsZero() {
		d.end = time.Now().Add(drainLimit)
	}
	d.awaitQuiet()
	return time.Now().Before(d.end)
}

func (d *drain) Read(p []byte) (int, error) {
	if !d.proceed() {
		return 0, os.ErrDeadlineExceeded
	}
	return d.conn.Read(p)
}
