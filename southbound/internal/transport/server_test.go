package transport

import (
	"bytes"
	"context"
	"encoding/binary"
	"io"
	"log/slog"
	"net"
	"net/netip"
	"strings"
	"sync"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/internal/wiring"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m, goleak.IgnoreCurrent()) }

// patience is how long a test waits for what should happen at once.
const patience = 30 * time.Second

// An event is a message, or the end of a session if msg is nil.
type event struct {
	reader int // from 1; 0 for a connection
	from   netip.AddrPort
	msg    []byte
}

// A rig is a server with a sink and a log that the test reads.
type rig struct {
	*Server
	t       *testing.T
	health  wiring.Health
	readers int
	events  chan event
	logged  lines
	seen    func() // if set, called after each message
}

type lines chan string

func (l lines) Write(p []byte) (int, error) {
	l <- string(p)
	return len(p), nil
}

func testSettings() config.Transport {
	s := config.DefaultTransport()
	s.ReceiveBuffer, s.Readers = 200<<10, 4 // a size that Linux grants to anyone
	return s
}

func newRig(t *testing.T, open func(*rig, *slog.Logger) (*Server, error)) *rig {
	t.Helper()
	r := &rig{t: t, events: make(chan event, 1<<14), logged: make(lines, 1<<10)}
	var err error
	if r.Server, err = open(r, slog.New(slog.NewTextHandler(r.logged, nil))); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { r.Close() })
	return r
}

func plainRig(t *testing.T, addr string, s config.Transport, open openReaders) *rig {
	t.Helper()
	return newRig(t, func(r *rig, log *slog.Logger) (*Server, error) {
		return listen(addr, s, r, newGate(s.Allow, &r.health, log), open)
	})
}

func (r *rig) NewReader() Handler {
	r.readers++
	reader := r.readers
	return func(_ time.Time, from netip.AddrPort, msg []byte) { r.take(reader, from, msg) }
}

func (r *rig) take(reader int, from netip.AddrPort, msg []byte) {
	if r.seen != nil {
		r.seen()
		return
	}
	r.events <- event{reader, from, append([]byte{}, msg...)}
}

func (r *rig) Connect(from netip.AddrPort) Session { return rigSession{r, from} }

type rigSession struct {
	rig  *rig
	from netip.AddrPort
}

func (s rigSession) Message(_ time.Time, msg []byte) { s.rig.take(0, s.from, msg) }
func (s rigSession) Close(time.Time)                 { s.rig.events <- event{from: s.from} }

// start runs the server until stop is called or the test ends.
func (r *rig) start() (stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	done := make(chan error, 1)
	go func() { done <- r.Run(ctx) }()
	stop = sync.OnceFunc(func() {
		cancel()
		if err := receive(r.t, done); err != nil {
			r.t.Error(err)
		}
	})
	r.t.Cleanup(stop)
	return stop
}

func receive[T any](t *testing.T, c <-chan T) (v T) {
	t.Helper()
	select {
	case v = <-c:
	case <-time.After(patience):
		t.Fatal("nothing happened")
	}
	return v
}

// expect waits for messages from conn, where nil is the end of its session.
func (r *rig) expect(conn net.Conn, messages ...[]byte) {
	r.t.Helper()
	for i, want := range messages {
		e := receive(r.t, r.events)
		if e.from.String() != conn.LocalAddr().String() || !bytes.Equal(e.msg, want) || (e.msg == nil) != (want == nil) {
			r.t.Fatalf("event %d is %d octets from %s, want %d from %s", i, len(e.msg), e.from, len(want), conn.LocalAddr())
		}
	}
}

func (r *rig) awaitLog(text string) {
	r.t.Helper()
	for line := ""; !strings.Contains(line, text); {
		line = receive(r.t, r.logged)
	}
}

// dial connects from a loopback address to the server's port on loopback.
func (r *rig) dial(network, source string) net.Conn {
	r.t.Helper()
	from, to := netip.AddrPortFrom(netip.MustParseAddr(source), 0), netip.IPv6Loopback()
	if from.Addr().Is4() {
		to = netip.MustParseAddr("127.0.0.1")
	}
	dialer := net.Dialer{LocalAddr: net.UDPAddrFromAddrPort(from)}
	if network == "tcp" {
		dialer.LocalAddr = net.TCPAddrFromAddrPort(from)
	}
	conn, err := dialer.Dial(network, netip.AddrPortFrom(to, r.Addr().Port()).String())
	if err != nil {
		r.t.Fatal(err)
	}
	r.t.Cleanup(func() { conn.Close() })
	return conn
}

func send(t *testing.T, conn io.Writer, messages ...[]byte) {
	t.Helper()
	for _, m := range messages {
		if _, err := conn.Write(m); err != nil {
			t.Fatal(err)
		}
	}
}

// message returns an IPFIX header and a patterned body.
func message(length int) []byte {
	m := make([]byte, length)
	for i := range m {
		m[i] = byte(i + length)
	}
	binary.BigEndian.PutUint32(m, 10<<16|uint32(length))
	return m
}

func TestOnePortServesUDPAndTCPOverBothFamilies(t *testing.T) {
	eachReader(t, func(t *testing.T, open openReaders) {
		t.Helper()
		r := plainRig(t, ":0", testSettings(), open)
		r.start()
		for _, network := range []string{"udp", "tcp"} {
			for _, source := range []string{"127.0.0.1", "::1"} {
				conn := r.dial(network, source)
				send(t, conn, message(20))
				r.expect(conn, message(20))
			}
		}
	})
}

func TestPortInUseFails(t *testing.T) {
	tcp, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer tcp.Close()
	gateway := plainRig(t, "127.0.0.1:0", testSettings(), systemReaders)
	for protocol, addr := range map[string]string{"UDP": gateway.Addr().String(), "TCP": tcp.Addr().String()} {
		_, err := Listen(addr, testSettings(), gateway, &gateway.health, slog.New(slog.DiscardHandler))
		if err == nil || strings.Count(err.Error(), addr) != 1 || !strings.Contains(err.Error(), protocol+" "+addr+": bind") {
			t.Errorf("Listen on a port in use for %s: %v", protocol, err)
		}
	}
}

func TestQueuedMessagesOutliveCancellation(t *testing.T) {
	eachReader(t, func(t *testing.T, open openReaders) {
		t.Helper()
		for _, network := range []string{"udp", "tcp"} {
			r := plainRig(t, "127.0.0.1:0", testSettings(), open)
			conn := r.dial(network, "127.0.0.1")
			var want [][]byte
			for i := range 150 {
				want = append(want, message(16+i))
			}
			send(t, conn, want...)
			r.start()()
			r.expect(conn, want...)
			plainRig(t, r.Addr().String(), testSettings(), open) // the port is free again
		}
	})
}

func TestBusySenderCannotHoldUpShutdown(t *testing.T) {
	eachReader(t, func(t *testing.T, open openReaders) {
		t.Helper()
		for _, network := range []string{"udp", "tcp"} {
			r := plainRig(t, "127.0.0.1:0", testSettings(), open)
			conn := r.dial(network, "127.0.0.1")
			r.seen = func() { _, _ = conn.Write(message(16)) } // the queue is never empty
			send(t, conn, message(16))
			r.start()()
		}
	})
}
