package harness

import (
	"encoding/hex"
	"net"
	"slices"
	"strings"
	"testing"
	"time"
)

// Window is the window length of a gateway that Serve starts.
const Window = 500 * time.Millisecond

// Loopback holds the flags that make a gateway listen on free ports of loopback.
var Loopback = []string{"--ipfix", "127.0.0.1:0", "--gnmi", "127.0.0.1:0", "--http", "127.0.0.1:0"}

// A Gateway is a running gateway, with the addresses that it listens on.
type Gateway struct {
	*Process
	IPFIX, GNMI, HTTP string
}

// Serve starts "gateway serve" with a configuration and further flags.
func Serve(tb testing.TB, configYAML string, flags ...string) *Gateway {
	tb.Helper()
	args := []string{"serve", "--window", Window.String(), "--config", File(tb, "gateway.yaml", configYAML)}
	return Start(tb, slices.Concat(args, Loopback, flags)...)
}

// Start starts the gateway with any arguments, and waits until it listens.
func Start(tb testing.TB, args ...string) *Gateway {
	tb.Helper()
	p := Spawn(tb, Binary, args...)
	line := p.AwaitOutput(`msg=listening (.*)\n`)[1]
	bound := map[string]string{}
	for field := range strings.FieldsSeq(line) {
		name, address, _ := strings.Cut(field, "=")
		bound[name] = address
	}
	return &Gateway{Process: p, IPFIX: bound["ipfix"], GNMI: bound["gnmi"], HTTP: bound["http"]}
}

// NextWindow waits until a window has just opened, so that what the test sends
// next falls into one window.
func NextWindow() {
	time.Sleep(Window - time.Duration(time.Now().UnixNano())%Window + Window/10)
}

// A Router sends datagrams to the gateway from one socket.
type Router struct {
	tb   testing.TB
	conn net.Conn
}

// Router returns a router with an address in 127.0.0.0/8.
func (g *Gateway) Router(address string) *Router {
	g.tb.Helper()
	return &Router{tb: g.tb, conn: g.dialIPFIX(g.tb, &net.UDPAddr{IP: net.ParseIP(address)})}
}

// dialIPFIX connects from a local UDP or TCP address to the gateway's IPFIX port, until the test ends.
func (g *Gateway) dialIPFIX(tb testing.TB, local net.Addr) net.Conn {
	tb.Helper()
	dialer := net.Dialer{LocalAddr: local}
	conn, err := dialer.Dial(local.Network(), g.IPFIX)
	if err != nil {
		tb.Fatal(err)
	}
	tb.Cleanup(func() { _ = conn.Close() })
	return conn
}

// Send sends each message as a datagram.
func (r *Router) Send(messages ...[]byte) {
	r.tb.Helper()
	for _, m := range messages {
		if _, err := r.conn.Write(m); err != nil {
			r.tb.Fatal(err)
		}
	}
}

// Message returns an IPFIX message of observation domain 1. Its sets are given in hexadecimal, in
// which white space is ignored.
func Message(sets string) []byte {
	body, err := hex.DecodeString(strings.Join(strings.Fields(sets), ""))
	if err != nil {
		panic(err)
	}
	const version, headerLen = 10, 16
	length := headerLen + len(body)
	return append([]byte{0, version, byte(length >> 8), byte(length), headerLen - 1: 1}, body...)
}
