// Package transport receives exporters' messages from the network.
package transport

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"time"
)

const (
	// maxDatagram is more than UDP can carry, so no datagram is cut short.
	maxDatagram = 1 << 16

	// Routers export in bursts, which the socket's buffer has to hold.
	wantBuffer  = 16 << 20
	leastBuffer = 256 << 10

	// After cancellation, reading ends once the socket has been empty for
	// drainQuiet, or after drainLimit if exporters keep it busy.
	drainQuiet = 50 * time.Millisecond
	drainLimit = time.Second
)

// Handler takes one message, with the time of its arrival and its sender.
// Calls do not overlap, and msg is valid only during the call.
type Handler func(now time.Time, from netip.AddrPort, msg []byte)

// UDP is a bound socket on which each datagram is a message.
type UDP struct {
	conn   *net.UDPConn
	handle Handler
}

// Listen binds addr, a host and port. Datagrams queue from then on, and Run
// hands them to handle.
func Listen(addr string, handle Handler) (*UDP, error) {
	conn, err := net.ListenPacket("udp", addr)
	if err != nil {
		if op, ok := errors.AsType[*net.OpError](err); ok {
			err = op.Err // without a second copy of the address
		}
		return nil, fmt.Errorf("listen for IPFIX on UDP %s: %w", addr, err)
	}
	u := &UDP{conn: conn.(*net.UDPConn), handle: handle}
	// Linux grants what it can; the BSDs refuse a size above their limit.
	for size := wantBuffer; size >= leastBuffer; size /= 2 {
		if u.conn.SetReadBuffer(size) == nil {
			break
		}
	}
	return u, nil
}

// Addr returns the bound address, with the port that the system chose for 0.
func (u *UDP) Addr() netip.AddrPort {
	return unmap(u.conn.LocalAddr().(*net.UDPAddr).AddrPort())
}

// Close releases a socket that will not be run.
func (u *UDP) Close() error { return u.conn.Close() }

// Run reads until ctx is cancelled, then reads what is already queued, closes
// the socket and returns nil.
func (u *UDP) Run(ctx context.Context) error {
	defer u.conn.Close()
	// Setting a deadline fails only on a closed socket, and then so does the read.
	stop := context.AfterFunc(ctx, func() { _ = u.conn.SetReadDeadline(time.Now()) })
	defer stop()

	buf := make([]byte, maxDatagram)
	var err error
	for err == nil {
		err = u.read(buf)
	}
	if errors.Is(err, os.ErrDeadlineExceeded) {
		err = u.drain(buf)
	}
	if err != nil {
		return fmt.Errorf("receive IPFIX on UDP %s: %w", u.Addr(), err)
	}
	return nil
}

func (u *UDP) drain(buf []byte) error {
	for end := time.Now().Add(drainLimit); time.Now().Before(end); {
		if err := u.conn.SetReadDeadline(time.Now().Add(drainQuiet)); err != nil {
			return err
		}
		if err := u.read(buf); errors.Is(err, os.ErrDeadlineExceeded) {
			break
		} else if err != nil {
			return err
		}
	}
	return nil
}

func (u *UDP) read(buf []byte) error {
	n, from, err := u.conn.ReadFromUDPAddrPort(buf)
	if err != nil {
		return err
	}
	u.handle(time.Now(), unmap(from), buf[:n])
	return nil
}

// unmap gives an IPv4 address the same form on a dual-stack socket as on any other.
func unmap(a netip.AddrPort) netip.AddrPort {
	return netip.AddrPortFrom(a.Addr().Unmap(), a.Port())
}
