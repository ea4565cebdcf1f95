package transport

import (
	"errors"
	"net"
	"net/netip"
	"sync/atomic"
	"time"

	"github.com/pion/transport/v5/packetio"
)

// A dtlsPeer is the net.PacketConn through which the DTLS library talks to one sender. It
// reads from a queue that the dtlsServer fills, and writes to the server's socket.
type dtlsPeer struct {
	socket *net.UDPConn
	addr   *net.UDPAddr
	queue  *packetio.Buffer

	releaseSlot func() // nil until the session is established
	evicted     atomic.Bool
}

func newDTLSPeer(socket *net.UDPConn, from netip.AddrPort) *dtlsPeer {
	p := &dtlsPeer{socket: socket, addr: net.UDPAddrFromAddrPort(from), queue: packetio.NewBuffer()}
	p.queue.SetLimitSize(handshakeQueueSize)
	return p
}

// enqueue queues a copy of a datagram, and reports whether there was room.
func (p *dtlsPeer) enqueue(datagram []byte) bool {
	_, err := p.queue.Write(datagram, nil)
	return !errors.Is(err, packetio.ErrFull)
}

// evict closes the peer and blocks its writes, because the remote port may by now belong to
// another session.
func (p *dtlsPeer) evict() {
	p.evicted.Store(true)
	_ = p.Close()
}

// ReadFrom reads the next queued datagram.
func (p *dtlsPeer) ReadFrom(b []byte) (int, net.Addr, error) {
	n, _, err := p.queue.Read(b, nil)
	return n, p.addr, err
}

// WriteTo sends a datagram to the peer's own address, unless the peer has been evicted.
func (p *dtlsPeer) WriteTo(b []byte, _ net.Addr) (int, error) {
	if p.evicted.Load() {
		return 0, net.ErrClosed
	}
	return p.socket.WriteToUDP(b, p.addr)
}

// Close makes ReadFrom return io.EOF once the queue is empty. The socket stays open.
func (p *dtlsPeer) Close() error { return p.queue.Close() }

func (p *dtlsPeer) LocalAddr() net.Addr               { return p.socket.LocalAddr() }
func (p *dtlsPeer) SetDeadline(t time.Time) error     { return p.queue.SetReadDeadline(t) }
func (p *dtlsPeer) SetReadDeadline(t time.Time) error { return p.queue.SetReadDeadline(t) }

// SetWriteDeadline does nothing, because a UDP write does not wait for the receiver.
func (p *dtlsPeer) SetWriteDeadline(time.Time) error { return nil }
