package transport_test

import (
	"context"
	"net"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"go.uber.org/goleak"

	"github.com/ioam-gateway/ioam-gateway/internal/southbound/transport"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func listen(t *testing.T, addr string, handle transport.Handler) *transport.UDP {
	t.Helper()
	u, err := transport.Listen(addr, handle)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { u.Close() })
	return u
}

// dial connects to u's port over IPv4 loopback.
func dial(t *testing.T, u *transport.UDP) net.Conn {
	t.Helper()
	conn, err := net.DialUDP("udp4", nil, &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1), Port: int(u.Addr().Port())})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { conn.Close() })
	return conn
}

func send(t *testing.T, conn net.Conn, size int) {
	t.Helper()
	if _, err := conn.Write(make([]byte, size)); err != nil {
		t.Fatal(err)
	}
}

func TestSenderIsUnmapped(t *testing.T) {
	for _, addr := range []string{"127.0.0.1:0", ":0"} {
		ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
		var got netip.AddrPort
		u := listen(t, addr, func(_ time.Time, from netip.AddrPort, _ []byte) {
			got = from
			cancel()
		})
		conn := dial(t, u)
		send(t, conn, 16)
		if err := u.Run(ctx); err != nil {
			t.Fatal(err)
		}
		if want := conn.LocalAddr().String(); got.String() != want {
			t.Errorf("on %s the sender is %s, want %s", addr, got, want)
		}
	}
}

func TestQueuedDatagramsOutliveCancellation(t *testing.T) {
	var got []int
	u := listen(t, "127.0.0.1:0", func(_ time.Time, _ netip.AddrPort, msg []byte) { got = append(got, len(msg)) })
	conn := dial(t, u)
	want := []int{0, 9000}
	for size := range 100 {
		want = append(want, size)
	}
	for _, size := range want {
		send(t, conn, size)
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if err := u.Run(ctx); err != nil {
		t.Fatal(err)
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("sizes received (-want +got):\n%s", diff)
	}
	listen(t, u.Addr().String(), nil) // the port is free again
}

func TestBusySenderCannotHoldUpShutdown(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	var conn net.Conn
	giveUp := time.Now().Add(30 * time.Second)
	u := listen(t, "127.0.0.1:0", func(now time.Time, _ netip.AddrPort, _ []byte) {
		cancel()
		if now.After(giveUp) {
			t.Fatal("still reading long after cancellation")
		}
		send(t, conn, 16) // the queue is never empty
	})
	conn = dial(t, u)
	send(t, conn, 16)
	if err := u.Run(ctx); err != nil {
		t.Fatal(err)
	}
}

func TestListenErrorNamesTheAddressOnce(t *testing.T) {
	inUse := listen(t, "127.0.0.1:0", nil).Addr().String()
	_, err := transport.Listen(inUse, nil)
	if err == nil || strings.Count(err.Error(), inUse) != 1 || !strings.Contains(err.Error(), "bind") {
		t.Errorf("Listen on a port in use: %v", err)
	}
}
