package transport

import (
	"context"
	"errors"
	"net"
	"os"
	"time"

	"golang.org/x/sys/unix"
)

// maxPause is the longest that a reader sleeps after a partial batch, to let datagrams
// accumulate. Waking for each datagram would cost several times as much as decoding it.
const maxPause = 8 * time.Millisecond

// systemReaders is the openReaders function for Linux. It spreads exporters over several
// sockets on one port, and creates a batchReader for each socket.
func systemReaders(s *Server, first *net.UDPConn) ([]reader, error) {
	conns, err := sharePort(first, s.settings.Readers)
	if err != nil {
		s.log.Warn("the "+s.protocol.Name+" port cannot be shared among readers, so one reads it all", "error", err)
		return portableReaders(s, first)
	}
	defer closeAll(conns) // the readers have duplicates of the descriptors

	var readers []reader
	for _, conn := range conns {
		s.grantedBuffer = setReceiveBuffer(conn, int(s.settings.ReceiveBuffer))
		r, err := newBatchReader(conn, s.grantedBuffer, s.drops.queueOverflowed)
		if err != nil {
			closeAll(readers)
			return nil, err
		}
		readers = append(readers, r)
	}
	return readers, nil
}

// A batchReader reads many datagrams with each system call. Its socket is not registered
// with Go's network poller, which would wake a thread for every datagram.
type batchReader struct {
	fd          int
	pause       unix.Timespec // the sleep after a partial batch
	kernelDrops dropPoller
}

// newBatchReader returns a reader with a duplicate of the descriptor of conn. The caller
// must close conn, which removes the socket from Go's network poller.
func newBatchReader(conn *net.UDPConn, bufferSize int, reportDrops func(datagrams uint64)) (*batchReader, error) {
	// Shorten the pause so that a small buffer does not fill during it, at one octet per
	// nanosecond (8 Gbit/s).
	pause := min(maxPause, time.Duration(bufferSize))
	r := &batchReader{pause: unix.NsecToTimespec(int64(pause)), kernelDrops: dropPoller{report: reportDrops}}
	err := control(conn, func(fd int) (err error) {
		r.fd, err = unix.FcntlInt(uintptr(fd), unix.F_DUPFD_CLOEXEC, 0)
		return os.NewSyscallError("fcntl", err)
	})
	if err != nil {
		return nil, err
	}
	return r, nil
}

// Close closes the socket.
func (r *batchReader) Close() error { return unix.Close(r.fd) }

func (r *batchReader) run(ctx context.Context, handle Handler) error {
	// Cancellation closes the write end of a pipe, which wakes a poll on the read end.
	var pipe [2]int
	if err := unix.Pipe2(pipe[:], unix.O_CLOEXEC); err != nil {
		return os.NewSyscallError("pipe2", err)
	}
	readEnd, writeEnd := pipe[0], pipe[1]
	defer unix.Close(readEnd)
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	context.AfterFunc(ctx, func() { _ = unix.Close(writeEnd) })
	events := []unix.PollFd{{Fd: int32(r.fd), Events: unix.POLLIN}, {Fd: int32(readEnd), Events: unix.POLLIN}}

	const noTimeout = -1
	batch := newDatagramBatch()
	for ctx.Err() == nil {
		n, err := r.readBatch(batch, handle)
		switch {
		case err != nil:
			return err
		case n == 0:
			if _, err := unix.Poll(events, noTimeout); err != nil && !errors.Is(err, unix.EINTR) {
				return os.NewSyscallError("poll", err)
			}
		case n < batchSize:
			_ = unix.Nanosleep(&r.pause, nil) // a signal only shortens the pause
		}
	}
	return r.drain(batch, handle)
}

// drain reads until the socket is empty, or for at most drainTimeout.
func (r *batchReader) drain(batch *datagramBatch, handle Handler) error {
	deadline := time.Now().Add(drainTimeout)
	for time.Now().Before(deadline) {
		n, err := r.readBatch(batch, handle)
		if err != nil || n == 0 {
			return err
		}
	}
	return nil
}

// readBatch passes up to batchSize queued datagrams to handle, and returns their number.
func (r *batchReader) readBatch(batch *datagramBatch, handle Handler) (int, error) {
	n, err := batch.receive(r.fd)
	if err != nil {
		return 0, err
	}
	now := time.Now()
	for i := range n {
		handle(now, batch.sender(i), batch.datagram(i))
	}
	r.kernelDrops.poll(uintptr(r.fd))
	return n, nil
}
