package transport

import (
	"context"
	"errors"
	"io"
	"net"
	"net/netip"
	"os"
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/config"
)

// maxDatagram is more than UDP can carry, so no datagram is cut short.
const maxDatagram = 65535

// A reader reads one UDP socket.
type reader interface {
	// run reads until ctx is cancelled, and then what is already queued.
	run(ctx context.Context, handle Handler) error
	io.Closer
}

// openReaders returns the readers of conn's port. It takes conn over, even if it fails.
type openReaders func(conn *net.UDPConn, settings config.Transport, gate *gate) ([]reader, error)

// A portableReader reads a datagram at a time, on any system.
type portableReader struct {
	*net.UDPConn
	drops dropCounter
}

func portableReaders(conn *net.UDPConn, settings config.Transport, gate *gate) ([]reader, error) {
	return []reader{newPortableReader(conn, settings, gate)}, nil
}

func newPortableReader(conn *net.UDPConn, settings config.Transport, gate *gate) *portableReader {
	want := int(settings.ReceiveBuffer)
	gate.asked, gate.granted = want, setReceiveBuffer(conn, want)
	return &portableReader{UDPConn: conn, drops: dropCounter{report: gate.dropped}}
}

// checkBuffer waits for Run, so that a start-up that fails prints only its error.
func (g *gate) checkBuffer() {
	if g.granted < g.asked {
		g.log.Warn("the receive buffer for IPFIX is smaller than asked for, so bursts may be dropped",
			"asked", g.asked, "granted", g.granted, "remedy", bufferRemedy(g.asked))
	}
}

func (r *portableReader) run(ctx context.Context, handle Handler) error {
	raw, err := r.SyscallConn()
	if err != nil {
		return err
	}
	drain, stop := newDrain(ctx, r)
	defer stop()
	buf, countDrops := make([]byte, maxDatagram), r.drops.update
	for drain.proceed() {
		n, from, err := r.ReadFromUDPAddrPort(buf)
		if errors.Is(err, os.ErrDeadlineExceeded) {
			break
		} else if err != nil {
			return err
		}
		handle(time.Now(), unmap(from), buf[:n])
		if err := raw.Control(countDrops); err != nil {
			return err
		}
	}
	return nil
}

// A dropCounter follows the kernel's count of a socket's drops. A full socket
// has datagrams left to read, so an update after each read misses no drop, even
// if nothing arrives later.
type dropCounter struct {
	report func(datagrams uint64)
	seen   uint32
}

func (d *dropCounter) update(fd uintptr) {
	if total, ok := socketDrops(fd); ok && total != d.seen {
		d.report(uint64(total - d.seen))
		d.seen = total
	}
}

func localAddr(conn *net.UDPConn) netip.AddrPort {
	return unmap(conn.LocalAddr().(*net.UDPAddr).AddrPort())
}

// unmap gives an IPv4 address the same form on a dual-stack socket as on any other.
func unmap(a netip.AddrPort) netip.AddrPort {
	return netip.AddrPortFrom(a.Addr().Unmap(), a.Port())
}
