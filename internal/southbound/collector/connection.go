package collector

import (
	"net/netip"
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/model"
)

// A Connection is a Transport Session with a start and an end: TCP, TLS or DTLS.
// Its templates are its own, and do not expire. It serves one goroutine at a
// time; a collector may have many.
type Connection struct {
	c    *Collector
	from netip.AddrPort

	templates *templateStore
}

// Connect starts a connection from an exporter.
func (c *Collector) Connect(from netip.AddrPort) *Connection {
	return &Connection{c: c, from: from, templates: newTemplateStore(defaultBudget)}
}

// Message takes one whole message that arrived at now.
func (n *Connection) Message(now time.Time, msg []byte) {
	c := n.c
	a := c.begin(now, model.Exporter{Address: n.from.Addr()})
	a.port = n.from.Port()
	c.templates, n.templates = n.templates, c.templates
	c.decode(&a, n.from, msg)
	c.templates, n.templates = n.templates, c.templates
	c.end(&a)
}

// Close forgets the connection's templates.
func (n *Connection) Close(time.Time) { n.templates = nil }
