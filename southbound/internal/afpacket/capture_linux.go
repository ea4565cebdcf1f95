package afpacket

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/mdlayher/socket"
	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"
)

const (
	ethernetHeaderLen = 14
	etherTypeOffset   = 12

	// Packets come in bursts, which the socket's buffer has to hold.
	socketBuffer = 16 << 20

	// round is how long reading goes on between looks at the drop counter, the
	// interface and the context.
	round = 100 * time.Millisecond
)

// A Capture is a packet socket that is bound to one interface.
type Capture struct {
	name    string
	conn    *socket.Conn
	handler Handler

	frame, control []byte
}

// Open starts to queue the packets of an interface, for Run to read.
func Open(name string) (*Capture, error) {
	// With no protocol, nothing is queued before the filter is set. SOCK_DGRAM would
	// take off the link's header for us, but gives a wrong EtherType for stacked VLANs.
	conn, err := socket.Socket(unix.AF_PACKET, unix.SOCK_RAW, 0, "packet", nil)
	if errors.Is(err, os.ErrPermission) {
		return nil, fmt.Errorf("capture on %s: the capability CAP_NET_RAW is missing", name)
	} else if err != nil {
		return nil, fmt.Errorf("capture on %s: %w", name, err)
	}
	c := &Capture{
		name: name, conn: conn,
		frame: make([]byte, ethernetHeaderLen+snapLen), control: make([]byte, unix.CmsgSpace(timestampLen)+unix.CmsgSpace(auxdataLen)),
	}
	if err := c.configure(); err != nil {
		_ = conn.Close()
		return nil, fmt.Errorf("capture on %s: %w", name, err)
	}
	return c, nil
}

func (c *Capture) configure() error {
	program, err := bpf.Assemble(filter())
	if err != nil {
		return err
	}
	if err := errors.Join(
		c.conn.SetBPF(program),
		c.conn.SetReadBuffer(socketBuffer),
		c.conn.SetsockoptInt(unix.SOL_SOCKET, unix.SO_TIMESTAMPNS_NEW, 1),
		c.conn.SetsockoptInt(unix.SOL_PACKET, unix.PACKET_AUXDATA, 1),
	); err != nil {
		return err
	}
	return c.bind()
}

var errNoInterface = errors.New("no such interface")

// bind attaches the socket to whichever interface has the name now.
func (c *Capture) bind() error {
	request, err := unix.NewIfreq(c.name)
	if err != nil {
		return errNoInterface // the name is too long
	}
	raw, err := c.conn.SyscallConn()
	if err != nil {
		return err
	}
	if err := raw.Control(func(fd uintptr) { err = unix.IoctlIfreq(int(fd), unix.SIOCGIFINDEX, request) }); err != nil {
		return err
	}
	if err == nil {
		err = c.conn.Bind(&unix.SockaddrLinklayer{Protocol: networkOrder(unix.ETH_P_ALL), Ifindex: int(request.Uint32())})
	}
	if errors.Is(err, unix.ENODEV) {
		return errNoInterface
	}
	return err
}

func networkOrder(v uint16) uint16 {
	return binary.NativeEndian.Uint16([]byte{byte(v >> 8), byte(v)})
}

// Close releases a capture that will not be run.
func (c *Capture) Close() error { return c.conn.Close() }

// Run passes packets to handler until ctx is cancelled, then reads what is already queued, closes
// the socket and returns nil. It outlasts the interface going down, and its
// being deleted and made again.
func (c *Capture) Run(ctx context.Context, handler Handler) error {
	c.handler = handler
	defer c.conn.Close()
	for last := false; !last; {
		last = ctx.Err() != nil
		if err := errors.Join(c.readRound(), c.countDrops(), c.followInterface()); err != nil {
			return fmt.Errorf("capture on %s: %w", c.name, err)
		}
	}
	return nil
}

func (c *Capture) readRound() error {
	if err := c.conn.SetReadDeadline(time.Now().Add(round)); err != nil {
		return err
	}
	for {
		switch err := c.read(); {
		case errors.Is(err, os.ErrDeadlineExceeded):
			return nil
		case errors.Is(err, unix.ENETDOWN):
			// The kernel says so once, and resumes when the interface is up.
		case err != nil:
			return err
		}
	}
}

func (c *Capture) read() error {
	n, controlLen, _, from, err := c.conn.Recvmsg(context.Background(), c.frame[ethernetHeaderLen:], c.control, 0)
	if err != nil {
		return err
	}
	arrived, linkHeaderLen, err := parseControl(c.control[:controlLen])
	if err != nil {
		return err
	}
	// An Ethernet header takes the place of the link's own, if it has one. The
	// socket address has the EtherType, already in network order.
	frame := c.frame[min(linkHeaderLen, n) : ethernetHeaderLen+n]
	clear(frame[:etherTypeOffset])
	binary.NativeEndian.PutUint16(frame[etherTypeOffset:], from.(*unix.SockaddrLinklayer).Protocol)
	c.handler.Frame(arrived, frame)
	return nil
}

// The control messages that come with each packet: struct __kernel_timespec and
// struct tpacket_auxdata.
const (
	timestampLen = 16
	auxdataLen   = 20
	auxdataNet   = 14 // the offset of tp_net
)

func parseControl(b []byte) (arrived time.Time, linkHeaderLen int, err error) {
	for len(b) > 0 {
		header, data, rest, err := unix.ParseOneSocketControlMessage(b)
		switch {
		case err != nil:
			return time.Time{}, 0, fmt.Errorf("control message: %w", err)
		case header.Level == unix.SOL_SOCKET && header.Type == unix.SO_TIMESTAMPNS_NEW:
			arrived = time.Unix(int64(binary.NativeEndian.Uint64(data)), int64(binary.NativeEndian.Uint64(data[8:])))
		case header.Level == unix.SOL_PACKET && header.Type == unix.PACKET_AUXDATA:
			linkHeaderLen = int(binary.NativeEndian.Uint16(data[auxdataNet:]))
		}
		b = rest
	}
	return arrived, linkHeaderLen, nil
}

func (c *Capture) countDrops() error {
	stats, err := c.conn.GetsockoptTpacketStats(unix.SOL_PACKET, unix.PACKET_STATISTICS) // resets them
	if err == nil && stats.Drops > 0 {
		c.handler.Dropped(uint64(stats.Drops))
	}
	return err
}

// followInterface binds again if the interface was deleted and has come back, as
// tunnels and containers' links do.
func (c *Capture) followInterface() error {
	bound, err := c.conn.Getsockname()
	if err != nil || bound.(*unix.SockaddrLinklayer).Ifindex > 0 {
		return err
	}
	if err := c.bind(); !errors.Is(err, errNoInterface) {
		return err
	}
	return nil
}
