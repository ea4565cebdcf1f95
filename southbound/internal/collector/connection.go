package collector

import (
	"net/netip"
	"time"
)

// A Connection is a Transport Session with a start and an end: TCP, TLS or DTLS.
// Its templates are its own, and last until they are withdrawn or it is closed.
// A collector may have many.
type Connection struct {
	collector *Collector
	from      netip.AddrPort
	id        uint64
}

// Connect starts a connection from an exporter.
func (c *Collector) Connect(from netip.AddrPort) *Connection {
	return &Connection{collector: c, from: from, id: c.group.connections.Add(1)}
}

// Message takes one whole message that arrived at now.
func (c *Connection) Message(now time.Time, msg []byte) {
	c.collector.message(now, c.from, c.id, msg)
}

// Close forgets the connection's templates, and gives up the data that waits for one.
func (c *Connection) Close(now time.Time) {
	group := c.collector.group
	exporter, err := group.sessions.Lock(now, c.from.Addr())
	if err != nil {
		return // it was refused, and has nothing
	}
	losses := exporter.Disconnect(c.id)
	exporter.Unlock()
	group.count(losses)
}
