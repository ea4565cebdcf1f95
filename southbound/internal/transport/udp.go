package transport

import (
	"context"
	"errors"
	"io"
	"net"
	"net/netip"
	"os"
	"time"
)

// maxDatagram exceeds the largest UDP payload, so that no datagram is truncated.
const maxDatagram = 65535

// A reader reads one UDP socket.
type reader interface {
	// run passes datagrams to handle until ctx is cancelled, and then those already queued.
	run(ctx context.Context, handle Handler) error
	io.Closer
}

// An openReaders function creates the readers for the port of conn, and sets
// s.grantedBuffer. It takes ownership of conn, even if it fails.
type openReaders func(s *Server, conn *net.UDPConn) ([]reader, error)

// portableReaders is the openReaders function that creates one portableReader.
func portableReaders(s *Server, conn *net.UDPConn) ([]reader, error) {
	return []reader{newPortableReader(s, conn)}, nil
}

// A portableReader reads one datagram with each system call. It works on every system.
type portableReader struct {
	*net.UDPConn
	kernelDrops dropPoller
}

// newPortableReader sizes the receive buffer of conn, and sets s.grantedBuffer.
func newPortableReader(s *Server, conn *net.UDPConn) *portableReader {
	s.grantedBuffer = setReceiveBuffer(conn, int(s.settings.ReceiveBuffer))
	return &portableReader{UDPConn: conn, kernelDrops: dropPoller{report: s.drops.queueOverflowed}}
}

func (r *portableReader) run(ctx context.Context, handle Handler) error {
	raw, err := r.SyscallConn()
	if err != nil {
		return err
	}
	drain, stop := newDrainer(ctx, r)
	defer stop()
	buf := make([]byte, maxDatagram)
	pollDrops := r.kernelDrops.poll // bound once, because a method value allocates
	for drain.prepareRead() {
		n, from, err := r.ReadFromUDPAddrPort(buf)
		if errors.Is(err, os.ErrDeadlineExceeded) {
			return nil
		}
		if err != nil {
			return err
		}
		handle(time.Now(), unmap(from), buf[:n])
		if err := raw.Control(pollDrops); err != nil {
			return err
		}
	}
	return nil
}

// A dropPoller reports each increase in the kernel's count of a socket's drops. A socket
// drops only while it has datagrams left to read, so polling after each read misses no
// drop, even if nothing arrives later.
type dropPoller struct {
	report    func(datagrams uint64)
	lastTotal uint32
}

func (p *dropPoller) poll(fd uintptr) {
	if total, ok := socketDrops(fd); ok && total != p.lastTotal {
		p.report(uint64(total - p.lastTotal))
		p.lastTotal = total
	}
}

func localAddr(conn *net.UDPConn) netip.AddrPort {
	return unmap(conn.LocalAddr().(*net.UDPAddr).AddrPort())
}

// unmap converts an IPv4-mapped address to IPv4, so that a sender has the same address on a
// dual-stack socket as on an IPv4 socket.
func unmap(addr netip.AddrPort) netip.AddrPort {
	return netip.AddrPortFrom(addr.Addr().Unmap(), addr.Port())
}
