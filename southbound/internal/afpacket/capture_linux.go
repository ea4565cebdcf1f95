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

	// receiveBufferSize is large because the socket's buffer must absorb bursts of packets.
	receiveBufferSize = 16 << 20

	// pollInterval is how often Run stops reading to check the drop counter, the interface
	// and its context.
	pollInterval = 100 * time.Millisecond
)

var errNoInterface = errors.New("no such interface")

// A Capture is a packet socket that is bound to one interface.
type Capture struct {
	interfaceName string
	conn          *socket.Conn
	handler       Handler

	// These buffers are reused for every packet.
	frame   []byte // has room for an Ethernet header in front of the packet
	control []byte
}

// Open opens a capture on the named interface. The kernel queues packets from then on, for
// Run to read.
func Open(name string) (*Capture, error) {
	// With protocol 0, nothing is queued before the filter is set. SOCK_DGRAM would strip the
	// link-layer header, but it reports the wrong EtherType for stacked VLAN tags.
	conn, err := socket.Socket(unix.AF_PACKET, unix.SOCK_RAW, 0, "packet", nil)
	if errors.Is(err, os.ErrPermission) {
		return nil, fmt.Errorf("capture on %s: the capability CAP_NET_RAW is missing", name)
	}
	if err != nil {
		return nil, fmt.Errorf("capture on %s: %w", name, err)
	}
	c := &Capture{
		interfaceName: name,
		conn:          conn,
		frame:         make([]byte, ethernetHeaderLen+snapLen),
		control:       newControlBuffer(),
	}
	if err := c.configure(); err != nil {
		_ = conn.Close()
		return nil, fmt.Errorf("capture on %s: %w", name, err)
	}
	return c, nil
}

// configure sets the socket's filter and options, and then binds it.
func (c *Capture) configure() error {
	instructions, err := bpf.Assemble(filter())
	if err != nil {
		return err
	}
	err = errors.Join(
		c.conn.SetBPF(instructions),
		c.conn.SetReadBuffer(receiveBufferSize),
		c.conn.SetsockoptInt(unix.SOL_SOCKET, unix.SO_TIMESTAMPNS_NEW, 1),
		c.conn.SetsockoptInt(unix.SOL_PACKET, unix.PACKET_AUXDATA, 1),
	)
	if err != nil {
		return err
	}
	return c.bind()
}

// bind binds the socket to the interface that currently has the capture's interface name.
func (c *Capture) bind() error {
	index, err := c.interfaceIndex()
	if err == nil {
		err = c.conn.Bind(&unix.SockaddrLinklayer{Protocol: networkOrder(unix.ETH_P_ALL), Ifindex: index})
	}
	if errors.Is(err, unix.ENODEV) {
		return errNoInterface
	}
	return err
}

// interfaceIndex looks up the interface in the socket's own network namespace.
func (c *Capture) interfaceIndex() (int, error) {
	request, err := unix.NewIfreq(c.interfaceName)
	if err != nil {
		return 0, errNoInterface // the name is too long
	}
	raw, err := c.conn.SyscallConn()
	if err != nil {
		return 0, err
	}
	var ioctlErr error
	err = raw.Control(func(fd uintptr) { ioctlErr = unix.IoctlIfreq(int(fd), unix.SIOCGIFINDEX, request) })
	if err != nil {
		return 0, err
	}
	return int(request.Uint32()), ioctlErr
}

// networkOrder converts v to network byte order, as htons(3) does.
func networkOrder(v uint16) uint16 {
	return binary.NativeEndian.Uint16([]byte{byte(v >> 8), byte(v)})
}

// Close closes the socket of a capture that will not be run.
func (c *Capture) Close() error { return c.conn.Close() }

// Run passes packets to handler until ctx is cancelled. It then reads what is already
// queued, closes the socket and returns nil. Run keeps going if the interface goes down, or
// is deleted and created again.
func (c *Capture) Run(ctx context.Context, handler Handler) error {
	c.handler = handler
	defer c.conn.Close()
	for {
		// Check before reading, so that a whole interval of reading follows cancellation.
		cancelled := ctx.Err() != nil
		err := errors.Join(c.readForInterval(), c.reportDrops(), c.rebindIfDeleted())
		if err != nil {
			return fmt.Errorf("capture on %s: %w", c.interfaceName, err)
		}
		if cancelled {
			return nil
		}
	}
}

// readForInterval passes packets to the handler for one pollInterval.
func (c *Capture) readForInterval() error {
	if err := c.conn.SetReadDeadline(time.Now().Add(pollInterval)); err != nil {
		return err
	}
	for {
		err := c.readPacket()
		switch {
		case errors.Is(err, os.ErrDeadlineExceeded):
			return nil
		case errors.Is(err, unix.ENETDOWN):
			// The kernel reports this once, and resumes delivery when the interface is up.
		case err != nil:
			return err
		}
	}
}

// readPacket reads one packet, and passes it to the handler as an Ethernet frame.
func (c *Capture) readPacket() error {
	n, controlLen, _, from, err := c.conn.Recvmsg(context.Background(), c.frame[ethernetHeaderLen:], c.control, 0)
	if err != nil {
		return err
	}
	arrived, linkHeaderLen, err := parseControl(c.control[:controlLen])
	if err != nil {
		return err
	}
	// Write an Ethernet header directly in front of the link-layer payload, over the link's
	// own header if there is one. The socket address has the EtherType in network order.
	frame := c.frame[min(linkHeaderLen, n) : ethernetHeaderLen+n]
	clear(frame[:etherTypeOffset])
	binary.NativeEndian.PutUint16(frame[etherTypeOffset:], from.(*unix.SockaddrLinklayer).Protocol)
	c.handler.Frame(arrived, frame)
	return nil
}

// reportDrops tells the handler how many packets the kernel has dropped since the last call.
func (c *Capture) reportDrops() error {
	stats, err := c.conn.GetsockoptTpacketStats(unix.SOL_PACKET, unix.PACKET_STATISTICS) // resets the counters
	if err != nil {
		return err
	}
	if stats.Drops > 0 {
		c.handler.Dropped(uint64(stats.Drops))
	}
	return nil
}

// rebindIfDeleted binds the socket again if its interface was deleted and has been created
// again, as happens to tunnels and containers' links.
func (c *Capture) rebindIfDeleted() error {
	addr, err := c.conn.Getsockname()
	if err != nil {
		return err
	}
	if bound := addr.(*unix.SockaddrLinklayer).Ifindex > 0; bound {
		return nil
	}
	if err := c.bind(); !errors.Is(err, errNoInterface) {
		return err
	}
	return nil // the interface is not back yet
}
