// Package connlimit caps a server's connections, in all and for each address.
package connlimit

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"sync"

	"github.com/ioam-gateway/ioam-gateway/internal/config"
)

// ErrLimit is the cause of every refusal.
var ErrLimit = errors.New("too many connections")

// A Pool has a place for each open connection. It is safe for concurrent use.
type Pool struct {
	limits config.ConnectionLimits

	mu        sync.Mutex
	total     int
	byAddress map[netip.Addr]int
}

// NewPool returns a pool whose places are all free.
func NewPool(limits config.ConnectionLimits) *Pool {
	return &Pool{limits: limits, byAddress: map[netip.Addr]int{}}
}

// Acquire takes a place for a connection from addr. The first call of release
// gives it back.
func (p *Pool) Acquire(addr netip.Addr) (release func(), err error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	switch {
	case p.byAddress[addr] >= p.limits.PerAddress:
		return nil, fmt.Errorf("%w: the cap for one address is %d", ErrLimit, p.limits.PerAddress)
	case p.total >= p.limits.Total:
		return nil, fmt.Errorf("%w: the cap in all is %d", ErrLimit, p.limits.Total)
	}
	p.total++
	p.byAddress[addr]++
	return sync.OnceFunc(func() { p.release(addr) }), nil
}

func (p *Pool) release(addr netip.Addr) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.total--
	if p.byAddress[addr]--; p.byAddress[addr] == 0 {
		delete(p.byAddress, addr)
	}
}

// NewListener returns a listener that closes a connection over the limits at
// once, where waiting would leave its peer guessing and block those behind it.
// Accept calls refused for each.
func NewListener(inner net.Listener, limits config.ConnectionLimits, refused func(from netip.AddrPort, err error)) net.Listener {
	return &listener{Listener: inner, pool: NewPool(limits), refused: refused}
}

type listener struct {
	net.Listener
	pool    *Pool
	refused func(netip.AddrPort, error)
}

func (l *listener) Accept() (net.Conn, error) {
	for {
		c, err := l.Listener.Accept()
		if err != nil {
			return nil, err
		}
		from := Peer(c)
		release, err := l.pool.Acquire(from.Addr())
		if err == nil {
			return &conn{Conn: c, release: release}, nil
		}
		l.refused(from, err)
		_ = c.Close()
	}
}

type conn struct {
	net.Conn
	release func()
}

func (c *conn) Close() error {
	c.release() // first, so that a peer that sees the end can connect again
	return c.Conn.Close()
}

// Peer returns the far end of a TCP connection, with an IPv4 address unmapped.
// Connections of other kinds all have the zero address.
func Peer(c net.Conn) netip.AddrPort {
	tcp, _ := c.RemoteAddr().(*net.TCPAddr)
	peer := tcp.AddrPort()
	return netip.AddrPortFrom(peer.Addr().Unmap(), peer.Port())
}
