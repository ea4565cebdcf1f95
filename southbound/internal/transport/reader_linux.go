package transport

import (
	"context"
	"errors"
	"net"
	"os"
	"time"

	"golang.org/x/sys/unix"
)

// maxPause is how long datagrams may gather after a short batch. Waking for
// each one would cost several times as much as decoding it.
const maxPause = 8 * time.Millisecond

// A batchReader reads many datagrams in one system call. Its socket is outside
// Go's poller, which would wake a thread at every arrival.
type batchReader struct {
	fd    int
	pause unix.Timespec
	drops dropCounter
}

// newBatchReader copies conn's descriptor. Closing conn takes the socket out of the poller.
func newBatchReader(conn *net.UDPConn, buffer int, dropped func(uint64)) (*batchReader, error) {
	// At an octet a nanosecond (8 Gbit/s), a small buffer must outlast the pause.
	pause := min(maxPause, time.Duration(buffer))
	r := &batchReader{pause: unix.NsecToTimespec(int64(pause)), drops: dropCounter{report: dropped}}
	return r, control(conn, func(fd int) (err error) {
		r.fd, err = unix.FcntlInt(uintptr(fd), unix.F_DUPFD_CLOEXEC, 0)
		return os.NewSyscallError("fcntl", err)
	})
}

func (r *batchReader) Close() error { return unix.Close(r.fd) }

func (r *batchReader) run(ctx context.Context, handle Handler) error {
	// Cancellation closes one end of a pipe, which wakes a poll on the other.
	var pipe [2]int
	if err := unix.Pipe2(pipe[:], unix.O_CLOEXEC); err != nil {
		return os.NewSyscallError("pipe2", err)
	}
	defer unix.Close(pipe[0])
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	context.AfterFunc(ctx, func() { _ = unix.Close(pipe[1]) })
	events := []unix.PollFd{{Fd: int32(r.fd), Events: unix.POLLIN}, {Fd: int32(pipe[0]), Events: unix.POLLIN}}

	b := newBatch()
	for ctx.Err() == nil {
		switch n, err := r.read(b, handle); {
		case err != nil:
			return err
		case n == 0:
			if _, err := unix.Poll(events, -1); err != nil && !errors.Is(err, unix.EINTR) {
				return os.NewSyscallError("poll", err)
			}
		case n < batchSize:
			_ = unix.Nanosleep(&r.pause, nil) // a signal only shortens it
		}
	}
	for end := time.Now().Add(drainLimit); time.Now().Before(end); {
		if n, err := r.read(b, handle); n == 0 {
			return err
		}
	}
	return nil
}

// read hands on one batch, and returns its length.
func (r *batchReader) read(b *batch, handle Handler) (int, error) {
	n, err := b.receive(r.fd)
	if err != nil {
		return 0, err
	}
	now := time.Now()
	for i := range n {
		handle(now, b.sender(i), b.datagram(i))
	}
	r.drops.update(uintptr(r.fd))
	return n, nil
}
