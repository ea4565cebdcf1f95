package netlink

import (
	"context"
	"errors"
	"net"
	"os"
	"os/exec"
	"runtime"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/ioam-gateway/ioam-gateway/internal/testenv"
	"github.com/ioam-gateway/ioam-gateway/southbound/ioam"
)

// tracedLoopback moves the test's thread into a new network namespace, which is
// IOAM node 7. It returns a function that sends a traced packet there.
func tracedLoopback(t *testing.T) (send func(namespace byte)) {
	t.Helper()
	ip := exec.Command(testenv.Program(t, "ip"), "-batch", "-")
	runtime.LockOSThread() // never unlocked: no other goroutine may have this thread
	if err := unix.Unshare(unix.CLONE_NEWNET); err != nil {
		testenv.Missing(t, "a network namespace needs root: "+err.Error())
	}
	ip.Stdin = strings.NewReader("link set lo up\nioam namespace add 1\nioam namespace add 2\n")
	if out, err := ip.CombinedOutput(); err != nil {
		testenv.Missing(t, "no IOAM support: "+string(out))
	}
	check(t, os.WriteFile("/proc/sys/net/ipv6/ioam6_id", []byte("7"), 0))
	check(t, os.WriteFile("/proc/sys/net/ipv6/conf/lo/ioam6_enabled", []byte("1"), 0))
	conn, err := net.ListenUDP("udp6", &net.UDPAddr{IP: net.IPv6loopback})
	check(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	raw, err := conn.SyscallConn()
	check(t, err)

	return func(namespace byte) {
		// A trace with room for two node ids.
		header := []byte{0, 2, 1, 0, 0x31, 18, 0, 0, 0, namespace, 1 << 3, 2, 0x80, 23: 0}
		check(t, raw.Control(func(fd uintptr) {
			check(t, unix.SetsockoptString(int(fd), unix.IPPROTO_IPV6, unix.IPV6_HOPOPTS, string(header)))
		}))
		_, err := conn.WriteTo(nil, conn.LocalAddr())
		check(t, err)
		_, err = conn.Read(make([]byte, 1)) // by now the kernel has raised its event
		check(t, err)
	}
}

func TestReadingGoesOnAfterAnOverrun(t *testing.T) {
	send := tracedLoopback(t)
	ctx, cancel := context.WithTimeout(t.Context(), 30*time.Second)
	defer cancel()
	var overruns int
	var traces [3]int // by namespace
	handler := Handler{
		Overrun:   func(time.Time) { overruns++ },
		Malformed: func(_ time.Time, err error) { t.Error(err) },
		Trace: func(_ time.Time, trace *ioam.Trace) {
			if len(trace.Nodes) != 1 || trace.Nodes[0].ID != 7 {
				t.Errorf("got %+v, want node 7 alone", trace.Nodes)
			}
			traces[trace.Namespace]++
			if trace.Namespace == 2 {
				cancel()
			} else {
				send(2) // lost until the queue has drained
			}
		},
	}
	l, err := Listen()
	if errors.Is(err, errNoKernelSupport) {
		testenv.Missing(t, err.Error())
	}
	check(t, err)
	check(t, l.conn.SetReadBuffer(4096))
	for range 100 {
		send(1)
	}
	check(t, l.Run(ctx, handler))
	if overruns == 0 || traces[1] == 0 || traces[1] == 100 || traces[2] == 0 {
		t.Errorf("%d overruns, %d of 100 events before and %d after", overruns, traces[1], traces[2])
	}
}
