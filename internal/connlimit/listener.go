package connlimit

import (
	"net"
	"net/netip"

	"github.com/ioam-gateway/ioam-gateway/internal/config"
)

// NewListener returns a listener that enforces limits. Its Accept reports a connection
// that exceeds them to refused, and closes the connection at once. Waiting for a free slot
// would tell the client nothing, and would block the clients queued behind it.
func NewListener(
	inner net.Listener, limits config.ConnectionLimits, refused func(from netip.AddrPort, err error),
) net.Listener {
	return &listener{Listener: inner, pool: NewPool(limits), refused: refused}
}

type listener struct {
	net.Listener
	pool    *Pool
	refused func(from netip.AddrPort, err error)
}

// Accept returns the next connection that is within the limits.
func (l *listener) Accept() (net.Conn, error) {
	for {
		conn, err := l.Listener.Accept()
		if err != nil {
			return nil, err
		}
		from := AddrPort(conn.RemoteAddr())
		release, err := l.pool.Acquire(from.Addr())
		if err == nil {
			return &countedConn{Conn: conn, release: release}, nil
		}
		l.refused(from, err)
		_ = conn.Close()
	}
}

// A countedConn is a connection that holds a slot of a pool until it is closed.
type countedConn struct {
	net.Conn
	release func()
}

// Close frees the slot before it closes the connection, so that a client can reconnect as
// soon as it sees the connection end.
func (c *countedConn) Close() error {
	c.release()
	return c.Conn.Close()
}

// AddrPort converts a client's TCP address to the form by which a Pool counts clients: an
// IPv4-mapped address becomes IPv4. For any other kind of address it returns the zero value.
func AddrPort(addr net.Addr) netip.AddrPort {
	tcp, ok := addr.(*net.TCPAddr)
	if !ok {
		return netip.AddrPort{}
	}
	client := tcp.AddrPort()
	return netip.AddrPortFrom(client.Addr().Unmap(), client.Port())
}
