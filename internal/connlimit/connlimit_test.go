package connlimit_test

import (
	"errors"
	"io"
	"net"
	"net/netip"
	"testing"

	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/internal/connlimit"
)

func TestPoolCapsEachAddressAndTheTotal(t *testing.T) {
	pool := connlimit.NewPool(config.ConnectionLimits{Total: 3, PerAddress: 2})
	acquire := func(addr string, want error) func() {
		t.Helper()
		release, err := pool.Acquire(netip.MustParseAddr(addr))
		if !errors.Is(err, want) {
			t.Fatalf("Acquire(%s): %v, want %v", addr, err, want)
		}
		return release
	}
	release := acquire("192.0.2.1", nil)
	acquire("192.0.2.1", nil)
	acquire("192.0.2.1", connlimit.ErrLimit)
	acquire("192.0.2.2", nil)
	acquire("192.0.2.3", connlimit.ErrLimit)
	release()
	release() // frees no second slot
	acquire("192.0.2.1", nil)
	acquire("192.0.2.3", connlimit.ErrLimit)
}

func TestListenerClosesTheExcessAtOnce(t *testing.T) {
	inner, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	refused := make(chan netip.AddrPort, 1)
	l := connlimit.NewListener(inner, config.ConnectionLimits{Total: 1, PerAddress: 1}, func(from netip.AddrPort, _ error) { refused <- from })
	defer l.Close()
	accepted := make(chan net.Conn, 2)
	go func() {
		for c, err := l.Accept(); err == nil; c, err = l.Accept() {
			accepted <- c
		}
	}()
	dial := func() net.Conn {
		c, err := net.Dial("tcp", l.Addr().String())
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { c.Close() })
		return c
	}

	dial()
	first := <-accepted
	excess := dial()
	if _, err := excess.Read(make([]byte, 1)); !errors.Is(err, io.EOF) {
		t.Errorf("the excess connection read %v, want its end", err)
	}
	if got := <-refused; got.String() != excess.LocalAddr().String() {
		t.Errorf("refused %s, want %s", got, excess.LocalAddr())
	}
	first.Close()
	next, last := dial(), <-accepted
	defer last.Close()
	if got := connlimit.AddrPort(last.RemoteAddr()); got.String() != next.LocalAddr().String() {
		t.Errorf("accepted %s, want %s", got, next.LocalAddr())
	}
}
