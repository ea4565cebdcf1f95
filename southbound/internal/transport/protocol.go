// Package transport receives exporters' messages from the network, over UDP, TCP, TLS and
// DTLS (for IPFIX, RFC 7011 sections 10 and 11).
//
// A [Protocol] describes what to receive, and a [Server] receives it on one port. The
// server applies the allow list and the connection limits, and counts what it drops.
package transport

import (
	"bufio"
	"net/netip"
	"time"
)

// A Protocol describes an export protocol to a Server.
type Protocol struct {
	// Name names the protocol in errors and log lines, such as "IPFIX".
	Name string
	// Section is the configuration section that holds the protocol's config.Transport, such
	// as "ipfix". Errors and log lines use it to name the setting to change.
	Section string
	// NewHandler returns the handler for one reader of plain UDP. Listen calls it once for
	// each reader. Readers run concurrently, and all datagrams from one address go to the
	// same reader.
	NewHandler func() Handler
	// Stream adds support for connections. If it is nil, Listen binds no TCP port.
	Stream *Stream
}

// A Handler processes one datagram, which arrived at now. Calls to one handler do not
// overlap, and msg is valid only during the call.
type Handler func(now time.Time, from netip.AddrPort, msg []byte)

// A Stream describes how a protocol runs over TCP, TLS and DTLS.
type Stream struct {
	// Split divides the bytes of a TCP or TLS connection into messages. DTLS does not need
	// it, because each record holds one message.
	Split bufio.SplitFunc
	// MaxMessageLen is the length of the longest message that Split returns.
	MaxMessageLen int
	// Connect starts the session of a connection that the server has admitted. Sessions run
	// concurrently.
	Connect func(from netip.AddrPort) Session
}

// A Session processes the messages of one connection, in order.
type Session interface {
	// Message processes one message, which is valid only during the call.
	Message(now time.Time, msg []byte)
	// Close is called once, after the last message.
	Close(now time.Time)
}
