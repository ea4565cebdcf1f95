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

// testTimeout is how long a test waits for what should happen at once.
const testTimeout = 30 * time.Second

// An event is a message, or the end of a session if msg is nil.
type event struct {
	reader int // from 1; 0 for a connection
	from   netip.AddrPort
	msg    []byte
}

// A fixture is a server whose messages and log lines the test reads.
type fixture struct {
	*Server
	t         *testing.T
	health    wiring.Health
	readers   int
	events    chan event
	logged    lines
	onMessage func() // if set, called for each message instead of recording it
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

func newFixture(t *testing.T, open func(*fixture, *slog.Logger) (*Server, error)) *fixture {
	t.Helper()
	f := &fixture{t: t, events: make(chan event, 1<<14), logged: make(lines, 1<<10)}
	server, err := open(f, slog.New(slog.NewTextHandler(f.logged, nil)))
	if err != nil {
		t.Fatal(err)
	}
	f.Server = server
	t.Cleanup(func() { f.Close() })
	return f
}

func newPlainFixture(t *testing.T, addr string, s config.Transport, open openReaders) *fixture {
	t.Helper()
	return newFixture(t, func(f *fixture, log *slog.Logger) (*Server, error) {
		server := newServer(f.ipfixProtocol(), s, &f.health, log)
		return server, server.listen(addr, open)
	})
}

func (f *fixture) ipfixProtocol() Protocol {
	protocol := IPFIX(f.newSession)
	protocol.NewHandler = f.newHandler
	return protocol
}

func (f *fixture) newHandler() Handler {
	f.readers++
	reader := f.readers
	return func(_ time.Time, from netip.AddrPort, msg []byte) { f.record(reader, from, msg) }
}

func (f *fixture) record(reader int, from netip.AddrPort, msg []byte) {
	if f.onMessage != nil {
		f.onMessage()
		return
	}
	f.events <- event{reader, from, append([]byte{}, msg...)}
}

func (f *fixture) newSession(from netip.AddrPort) Session { return fixtureSession{f, from} }

type fixtureSession struct {
	fixture *fixture
	from    netip.AddrPort
}

func (s fixtureSession) Message(_ time.Time, msg []byte) { s.fixture.record(0, s.from, msg) }
func (s fixtureSession) Close(time.Time)                 { s.fixture.events <- event{from: s.from} }

// start runs the server until stop is called or the test ends.
func (f *fixture) start() (stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	done := make(chan error, 1)
	go func() { done <- f.Run(ctx) }()
	stop = sync.OnceFunc(func() {
		cancel()
		if err := receive(f.t, done); err != nil {
			f.t.Error(err)
		}
	})
	f.t.Cleanup(stop)
	return stop
}

func receive[T any](t *testing.T, c <-chan T) (v T) {
	t.Helper()
	select {
	case v = <-c:
	case <-time.After(testTimeout):
		t.Fatal("nothing happened")
	}
	return v
}

// expect waits for messages from conn, where nil is the end of its session.
func (f *fixture) expect(conn net.Conn, messages ...[]byte) {
	f.t.Helper()
	for i, want := range messages {
		e := receive(f.t, f.events)
		if e.from.String() != conn.LocalAddr().String() || !bytes.Equal(e.msg, want) || (e.msg == nil) != (want == nil) {
			f.t.Fatalf("event %d is %d octets from %s, want %d from %s", i, len(e.msg), e.from, len(want), conn.LocalAddr())
		}
	}
}

func (f *fixture) awaitLog(text string) {
	f.t.Helper()
	for line := ""; !strings.Contains(line, text); {
		line = receive(f.t, f.logged)
	}
}

// dial connects from a loopback address to the server's port on loopback.
func (f *fixture) dial(network, source string) net.Conn {
	f.t.Helper()
	from, to := netip.AddrPortFrom(netip.MustParseAddr(source), 0), netip.IPv6Loopback()
	if from.Addr().Is4() {
		to = netip.MustParseAddr("127.0.0.1")
	}
	dialer := net.Dialer{LocalAddr: net.UDPAddrFromAddrPort(from)}
	if network == "tcp" {
		dialer.LocalAddr = net.TCPAddrFromAddrPort(from)
	}
	conn, err := dialer.Dial(network, netip.AddrPortFrom(to, f.Addr().Port()).String())
	if err != nil {
		f.t.Fatal(err)
	}
	f.t.Cleanup(func() { conn.Close() })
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
		f := newPlainFixture(t, ":0", testSettings(), open)
		f.start()
		for _, network := range []string{"udp", "tcp"} {
			for _, source := range []string{"127.0.0.1", "::1"} {
				conn := f.dial(network, source)
				send(t, conn, message(20))
				f.expect(conn, message(20))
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
	gateway := newPlainFixture(t, "127.0.0.1:0", testSettings(), systemReaders)
	for protocol, addr := range map[string]string{"UDP": gateway.Addr().String(), "TCP": tcp.Addr().String()} {
		_, err := Listen(gateway.ipfixProtocol(), addr, testSettings(), &gateway.health, slog.New(slog.DiscardHandler))
		if err == nil || strings.Count(err.Error(), addr) != 1 || !strings.Contains(err.Error(), protocol+" "+addr+": bind") {
			t.Errorf("Listen on a port in use for %s: %v", protocol, err)
		}
	}
}

func TestQueuedMessagesOutliveCancellation(t *testing.T) {
	eachReader(t, func(t *testing.T, open openReaders) {
		t.Helper()
		for _, network := range []string{"udp", "tcp"} {
			f := newPlainFixture(t, "127.0.0.1:0", testSettings(), open)
			conn := f.dial(network, "127.0.0.1")
			var want [][]byte
			for i := range 150 {
				want = append(want, message(16+i))
			}
			send(t, conn, want...)
			f.start()()
			f.expect(conn, want...)
			newPlainFixture(t, f.Addr().String(), testSettings(), open) // the port is free again
		}
	})
}

func TestBusySenderCannotHoldUpShutdown(t *testing.T) {
	eachReader(t, func(t *testing.T, open openReaders) {
		t.Helper()
		for _, network := range []string{"udp", "tcp"} {
			f := newPlainFixture(t, "127.0.0.1:0", testSettings(), open)
			conn := f.dial(network, "127.0.0.1")
			f.onMessage = func() { _, _ = conn.Write(message(16)) } // the queue is never empty
			send(t, conn, message(16))
			f.start()()
		}
	})
}
