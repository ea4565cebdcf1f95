package transport

import (
	"fmt"
	"net"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/config"
)

func TestKernelDropsOfABurstAreCounted(t *testing.T) {
	eachReader(t, func(t *testing.T, open openReaders) {
		t.Helper()
		const burst = 2000
		f := newPlainFixture(t, "127.0.0.1:0", testSettings(), open)
		conn := f.dial("udp", "127.0.0.1")
		for range burst {
			send(t, conn, message(1400))
		}
		stop := f.start()
		f.awaitLog("raise ipfix.receive-buffer") // though nothing arrives after the burst
		stop()
		if read, dropped := len(f.events), int(f.health.SocketDrops.Load()); dropped == 0 || read+dropped != burst {
			t.Errorf("%d read and %d dropped, of %d", read, dropped, burst)
		}
	})
}

func TestSmallReceiveBufferIsLoggedWithItsRemedy(t *testing.T) {
	eachReader(t, func(t *testing.T, open openReaders) {
		t.Helper()
		s := testSettings()
		granted := newPlainFixture(t, "127.0.0.1:0", s, open)
		granted.warnOfSmallBuffer()
		if len(granted.logged) > 0 {
			t.Errorf("for a buffer that was granted: %s", <-granted.logged)
		}
		s.ReceiveBuffer = 1 << 30 // more than even root gets
		f := newPlainFixture(t, "127.0.0.1:0", s, open)
		f.start()
		line := receive(t, f.logged)
		if !strings.Contains(line, "granted=") || !strings.Contains(line, "sysctl -w net.core.rmem_max=1073741824") || len(f.logged) > 0 {
			t.Errorf("logged %q and %d more lines", line, len(f.logged))
		}
	})
}

func TestOneAddressAlwaysReachesOneReader(t *testing.T) {
	for _, addr := range []string{"127.0.0.1:0", ":0"} {
		f := newPlainFixture(t, addr, testSettings(), systemReaders)
		f.start()
		var sources []string
		if addr == ":0" {
			sources = append(sources, "::1")
		}
		for host := range 16 {
			sources = append(sources, fmt.Sprint("127.0.0.", 1+host))
		}
		used := map[int]bool{}
		for _, source := range sources {
			readers := map[int]bool{}
			for range 16 { // ports
				send(t, f.dial("udp", source), message(16))
				e := receive(t, f.events)
				readers[e.reader], used[e.reader] = true, true
			}
			if len(readers) != 1 {
				t.Errorf("on %s, %s reached the readers %v", addr, source, readers)
			}
		}
		if len(used) != testSettings().Readers {
			t.Errorf("on %s, only the readers %v were used", addr, used)
		}
	}
}

func TestBatchesAreReadWithoutAllocation(t *testing.T) {
	socket, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		t.Fatal(err)
	}
	defer socket.Close()
	r, err := newBatchReader(socket, 0, nil)
	if err != nil {
		t.Fatal(err)
	}
	defer r.Close()
	b, m, to, received := newDatagramBatch(), message(100), localAddr(socket), 0
	allow := newAllowList([]config.Prefix{{Prefix: netip.MustParsePrefix("127.0.0.0/8")}}, "ipfix")
	handle := allow.filter(func(time.Time, netip.AddrPort, []byte) { received++ }, nil)
	allocations := testing.AllocsPerRun(100, func() {
		_, _ = socket.WriteToUDPAddrPort(m, to)
		_, _ = r.readBatch(b, handle)
	})
	if allocations > 0 || received == 0 {
		t.Errorf("%v allocations a batch, for %d datagrams", allocations, received)
	}
}
