package transport

import (
	"errors"
	"net"
	"net/netip"
	"sync/atomic"
	"time"

	"github.com/pion/transport/v5/packetio"
)

// A peer is one sender's share of the DTLS socket, as a net.PacketConn.
type peer struct {
	socket *net.UDPConn
	addr   *net.UDPAddr
	queue  *packetio.Buffer

	release func() // gives up the session's place
	// A peer that is replaced sends no more: its port may be another's by now.
	replaced atomic.Bool
}

func newPeer(socket *net.UDPConn, from netip.AddrPort) *peer {
	p := &peer{socket: socket, addr: net.UDPAddrFromAddrPort(from), queue: packetio.NewBuffer()}
	p.queue.SetLimitSize(handshakeQueue)
	return p
}

// deliver queues a datagram, and reports whether there was room.
func (p *peer) deliver(datagram []byte) bool {
	_, err := p.queue.Write(datagram, nil)
	return !errors.Is(err, packetio.ErrFull)
}

func (p *peer) ReadFrom(b []byte) (int, net.Addr, error) {
	n, _, err := p.queue.Read(b, nil)
	return n, p.addr, err
}

func (p *peer) WriteTo(b []byte, _ net.Addr) (int, error) {
	if p.replaced.Load() {
		return 0, net.ErrClosed
	}
	return p.socket.WriteToUDP(b, p.addr)
}

// Close ends reading once the queue is empty.
func (p *peer) Close() error { return p.queue.Close() }

func (p *peer) LocalAddr() net.Addr               { return p.socket.LocalAddr() }
func (p *peer) SetDeadline(t time.Time) error     { return p.queue.SetReadDeadline(t) }
func (p *peer) SetReadDeadline(t time.Time) error { return p.queue.SetReadDeadline(t) }

// SetWriteDeadline does nothing: a datagram does not wait for its receiver.
func (p *peer) SetWriteDeadline(time.Time) error { return nil }
