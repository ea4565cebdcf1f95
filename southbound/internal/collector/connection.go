package collector

import (
	"net/netip"
	"time"
)

// A Connection is a Transport Session over TCP, TLS or DTLS. Its templates apply only to its
// own messages, and last until they are withdrawn or the connection closes (RFC 7011
// section 8). A collector may have many connections.
type Connection struct {
	collector *Collector
	from      netip.AddrPort
	id        uint64 // unique in the group, and never noConnection
}

// noConnection is the connection ID of a UDP datagram.
const noConnection = 0

// Connect starts a connection from an exporter.
func (c *Collector) Connect(from netip.AddrPort) *Connection {
	id := c.group.lastConnectionID.Add(1)
	return &Connection{collector: c, from: from, id: id}
}

// Message decodes one whole message that arrived at now.
func (c *Connection) Message(now time.Time, data []byte) {
	c.collector.decodeMessage(now, c.from, c.id, data)
}

// Close removes the connection's templates, drops the data sets that still wait for a
// template, and counts the connection's remaining losses.
func (c *Connection) Close(now time.Time) {
	group := c.collector.group
	exporter, err := group.sessions.Lock(now, c.from.Addr())
	if err != nil {
		return // the session table has no room for the exporter, so there is no state to remove
	}
	losses := exporter.Disconnect(c.id)
	exporter.Unlock()
	group.countLosses(losses)
}
