package transport

import (
	"fmt"
	"log/slog"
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
		r := plainRig(t, "127.0.0.1:0", testSettings(), open)
		conn := r.dial("udp", "127.0.0.1")
		for range burst {
			send(t, conn, message(1400))
		}
		stop := r.start()
		r.awaitLog("raise ipfix.receive-buffer") // though nothing arrives after the burst
		stop()
		if read, dropped := len(r.events), int(r.health.SocketDrops.Load()); dropped == 0 || read+dropped != burst {
			t.Errorf("%d read and %d dropped, of %d", read, dropped, burst)
		}
	})
}

func TestSmallReceiveBufferIsLoggedWithItsRemedy(t *testing.T) {
	eachReader(t, func(t *testing.T, open openReaders) {
		t.Helper()
		s := testSettings()
		granted := plainRig(t, "127.0.0.1:0", s, open)
		if granted.gate.checkBuffer(); len(granted.logged) > 0 {
			t.Errorf("for a buffer that was granted: %s", <-granted.logged)
		}
		s.ReceiveBuffer = 1 << 30 // more than even root gets
		r := plainRig(t, "127.0.0.1:0", s, open)
		r.start()
		line := receive(t, r.logged)
		if !strings.Contains(line, "granted=") || !strings.Contains(line, "sysctl -w net.core.rmem_max=1073741824") || len(r.logged) > 0 {
			t.Errorf("logged %q and %d more lines", line, len(r.logged))
		}
	})
}

func TestOneAddressAlwaysReachesOneReader(t *testing.T) {
	for _, addr := range []string{"127.0.0.1:0", ":0"} {
		r := plainRig(t, addr, testSettings(), systemReaders)
		r.start()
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
				send(t, r.dial("udp", source), message(16))
				e := receive(t, r.events)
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
	b, m, to, received := newBatch(), message(100), localAddr(socket), 0
	gate := newGate([]config.Prefix{{Prefix: netip.MustParsePrefix("127.0.0.0/8")}}, nil, slog.Default())
	handle := gate.filter(func(time.Time, netip.AddrPort, []byte) { received++ })
	allocations := testing.AllocsPerRun(100, func() {
		_, _ = socket.WriteToUDPAddrPort(m, to)
		_, _ = r.read(b, handle)
	})
	if allocations > 0 || received == 0 {
		t.Errorf("%v allocations a batch, for %d datagrams", allocations, received)
	}
}
