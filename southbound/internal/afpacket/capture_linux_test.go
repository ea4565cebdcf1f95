package afpacket

import (
	"bytes"
	"context"
	"encoding/hex"
	"net"
	"os"
	"os/exec"
	"runtime"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/ioam-gateway/ioam-gateway/internal/testenv"
)

// isolate moves the test's thread, and so its sockets and programs, into a new
// network namespace, which ends with the test. IPv6 is off there, so that the
// kernel sends nothing of its own.
func isolate(t *testing.T) {
	t.Helper()
	testenv.Program(t, "ip")
	runtime.LockOSThread() // never unlocked: no other goroutine may have this thread
	if err := unix.Unshare(unix.CLONE_NEWNET); err != nil {
		testenv.Missing(t, "a network namespace needs root: "+err.Error())
	}
	check(t, os.WriteFile("/proc/sys/net/ipv6/conf/all/disable_ipv6", []byte("1"), 0))
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func ip(t *testing.T, commands ...string) {
	t.Helper()
	for _, command := range commands {
		if out, err := exec.Command("ip", strings.Fields(command)...).CombinedOutput(); err != nil {
			t.Fatalf("ip %s: %v: %s", command, err, out)
		}
	}
}

func unhex(text string) []byte {
	b, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	if err != nil {
		panic(err)
	}
	return b
}

func ipv6(nextHeader string) string {
	return "60000000 0008" + nextHeader + "40 20010db8000000000000000000000001 20010db8000000000000000000000002 3b00010400000000"
}

func ipv4(protocol string) string {
	return "45000044 00000000 40" + protocol + "0000 c0000201 c0000202" + ipv6("00")
}

// device makes a tun or tap interface. What is written to it has arrived by the
// time that the write returns.
func device(t *testing.T, name string, kind uint16) *os.File {
	t.Helper()
	fd, err := unix.Open("/dev/net/tun", unix.O_RDWR|unix.O_CLOEXEC, 0)
	if err != nil {
		testenv.Missing(t, "no tun driver: "+err.Error())
	}
	f := os.NewFile(uintptr(fd), name)
	t.Cleanup(func() { _ = f.Close() })
	request, err := unix.NewIfreq(name)
	check(t, err)
	request.SetUint16(kind | unix.IFF_NO_PI)
	check(t, unix.IoctlIfreq(fd, unix.TUNSETIFF, request))
	ip(t, "link set "+name+" up")
	return f
}

func write(t *testing.T, device *os.File, text string) {
	t.Helper()
	_, err := device.Write(unhex(text))
	check(t, err)
}

// A probe is a capture that records what it passes to its handler.
type probe struct {
	*Capture
	frames  [][]byte
	times   []time.Time
	dropped int
}

func open(t *testing.T, name string) *probe {
	t.Helper()
	p := &probe{}
	var err error
	p.Capture, err = Open(name)
	check(t, err)
	p.handler = Handler{
		Frame: func(arrived time.Time, frame []byte) {
			p.frames, p.times = append(p.frames, bytes.Clone(frame)), append(p.times, arrived)
		},
		Dropped: func(packets uint64) { p.dropped += int(packets) },
	}
	t.Cleanup(func() { _ = p.Close() })
	return p
}

// await reads until a number of packets are accounted for, and for one more interval.
func (p *probe) await(t *testing.T, packets int) {
	t.Helper()
	for end := time.Now().Add(30 * time.Second); len(p.frames)+p.dropped < packets && time.Now().Before(end); {
		check(t, p.readForInterval())
		check(t, p.reportDrops())
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	check(t, p.Run(ctx, p.handler))
	if got := len(p.frames) + p.dropped; got != packets {
		t.Fatalf("got %d packets, want %d", got, packets)
	}
}

const noAddresses = "000000000000 000000000000"

func TestFilter(t *testing.T) {
	const label, bottom = "00010040", "00020140"
	for _, c := range []struct {
		name, outerTag, frame string
		passes                bool
	}{
		{"hop-by-hop", "", "86dd" + ipv6("00"), true},
		{"destination options", "", "86dd" + ipv6("3c"), true},
		{"SRv6", "", "86dd" + ipv6("2b"), true},
		{"IPv6 in IPv6", "", "86dd" + ipv6("29"), true},
		{"IPv6 in IPv4", "", "0800" + ipv4("29"), true},
		{"VLAN", "81000005", "86dd" + ipv6("00"), true},
		{"three tags", "88a80005", "81000006 81000007 86dd" + ipv6("00"), true},
		{"one label", "", "8847" + bottom + ipv6("00"), true},
		{"tags and 16 labels", "88a80005", "81000006 8847" + strings.Repeat(label, 15) + bottom + ipv6("00"), true},
		{"17 labels", "", "8847" + strings.Repeat(label, 16) + bottom + ipv6("00"), false},
		{"UDP in IPv6", "", "86dd" + ipv6("11"), false},
		{"TCP in IPv4", "", "0800" + ipv4("06"), false},
		{"TCP under tags", "88a80005", "81000006 86dd" + ipv6("06"), false},
		{"TCP under labels", "", "8847" + label + bottom + ipv6("06"), false},
		{"ARP", "", "0806" + ipv6("00"), false},
		{"cut short", "", "86dd 6000", false},
	} {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			isolate(t)
			tap := device(t, "tap0", unix.IFF_TAP)
			p := open(t, "tap0")
			write(t, tap, "020000000001 020000000002"+c.outerTag+c.frame)
			if !c.passes {
				p.await(t, 0)
				return
			}
			p.await(t, 1)
			if want := unhex(noAddresses + c.frame); !bytes.Equal(p.frames[0], want) {
				t.Errorf("got %x, want %x", p.frames[0], want)
			}
		})
	}
}

func TestLinkWithoutHeader(t *testing.T) {
	isolate(t)
	tun := device(t, "tun0", unix.IFF_TUN)
	p := open(t, "tun0")
	write(t, tun, ipv6("00"))
	p.await(t, 1)
	if want := unhex(noAddresses + "86dd" + ipv6("00")); !bytes.Equal(p.frames[0], want) {
		t.Errorf("got %x, want %x", p.frames[0], want)
	}
}

func TestTimeIsOfArrival(t *testing.T) {
	isolate(t)
	tun := device(t, "tun0", unix.IFF_TUN)
	p := open(t, "tun0")
	check(t, p.readForInterval()) // the kernel turns stamping on in the background
	before := time.Now()
	write(t, tun, ipv6("00"))
	after := time.Now()
	p.await(t, 1)
	if got := p.times[0]; got.Before(before) || got.After(after) {
		t.Errorf("the packet arrived between %v and %v, not at %v", before, after, got)
	}
}

func TestLoopbackCountsOnce(t *testing.T) {
	isolate(t)
	check(t, os.WriteFile("/proc/sys/net/ipv6/conf/lo/disable_ipv6", []byte("0"), 0))
	ip(t, "link set lo up")
	p := open(t, "lo")
	conn, err := net.ListenUDP("udp6", &net.UDPAddr{IP: net.IPv6loopback})
	check(t, err)
	defer conn.Close()
	raw, err := conn.SyscallConn()
	check(t, err)
	check(t, raw.Control(func(fd uintptr) {
		check(t, unix.SetsockoptString(int(fd), unix.IPPROTO_IPV6, unix.IPV6_HOPOPTS, string(unhex("00001e0400000000"))))
	}))
	for range 3 {
		_, err := conn.WriteTo(nil, conn.LocalAddr())
		check(t, err)
	}
	p.await(t, 3)
}

func TestDropsAreCounted(t *testing.T) {
	isolate(t)
	tun := device(t, "tun0", unix.IFF_TUN)
	p := open(t, "tun0")
	check(t, p.conn.SetReadBuffer(4096))
	for range 100 {
		write(t, tun, ipv6("00"))
	}
	p.await(t, 100)
	if p.dropped == 0 {
		t.Error("a full buffer dropped nothing")
	}
}

func TestInterfaceComesBack(t *testing.T) {
	isolate(t)
	tun := device(t, "tun0", unix.IFF_TUN)
	p := open(t, "tun0")

	ip(t, "link set tun0 down")
	check(t, p.readForInterval())
	ip(t, "link set tun0 up")
	write(t, tun, ipv6("00"))

	check(t, tun.Close()) // deletes the interface
	check(t, p.rebindIfDeleted())
	tun = device(t, "tun0", unix.IFF_TUN)
	check(t, p.rebindIfDeleted())
	write(t, tun, ipv6("00"))
	p.await(t, 2)
}

func TestUnknownInterface(t *testing.T) {
	isolate(t)
	for _, name := range []string{"eth9", "a-name-that-is-too-long"} {
		if _, err := Open(name); err == nil || err.Error() != "capture on "+name+": no such interface" {
			t.Errorf("Open(%q): %v", name, err)
		}
	}
}
