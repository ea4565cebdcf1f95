package network

import (
	"context"
	"errors"
	"fmt"
	"net"
	"time"

	"golang.org/x/sys/unix"
)

// The sender offers about 540 kbit/s. Each burst fills the queue of Congest,
// which drains by half before the next, so a late burst does not empty it.
const (
	burstInterval = 50 * time.Millisecond
	burstPackets  = 10
	payloadLen    = 160
)

// hopByHop returns a hop-by-hop options header with an empty pre-allocated
// trace (RFC 9486 section 3, RFC 9197 section 4.4). It shares no code with the
// gateway's parser.
func hopByHop() []byte {
	const (
		nodeWords = 5
		dataLen   = Nodes * nodeWords * 4
		headerLen = 16 + dataLen + 4
	)
	header := append([]byte{
		0, headerLen/8 - 1,
		1, 0, // PadN, for alignment
		0x31, 10 + dataLen, 0, 0, // IOAM option, length, reserved, pre-allocated trace
		0, IOAMNamespace, nodeWords << 3, Nodes * nodeWords, // NodeLen, flags, RemainingLen
		0b1111_0010, 0, 0, 0, // node id, interfaces, seconds, fraction, queue depth
	}, make([]byte, dataLen)...)
	return append(header, 1, 2, 0, 0) // PadN, to a multiple of 8 octets
}

// Send sends traced packets from the sender to the last node until ctx ends.
func (n *Network) Send(ctx context.Context) error {
	// The last node discards the packets. An open port keeps it from answering with ICMP errors.
	sink, err := listen(n.Node(Nodes), address(Nodes))
	if err != nil {
		return err
	}
	defer sink.Close()
	conn, err := listen(n.namespaces[senderID], "::")
	if err != nil {
		return err
	}
	defer conn.Close()
	if err := setTrace(conn); err != nil {
		return fmt.Errorf("set IPV6_HOPOPTS: %w", err)
	}

	payload := make([]byte, payloadLen)
	tick := time.Tick(burstInterval)
	for {
		for range burstPackets {
			if _, err := conn.WriteTo(payload, sink.LocalAddr()); err != nil {
				return err
			}
		}
		select {
		case <-tick:
		case <-ctx.Done():
			return nil
		}
	}
}

// listen opens a UDP socket on a free port inside a namespace.
func listen(ns Namespace, address string) (conn *net.UDPConn, err error) {
	err = ns.Do(func() error {
		conn, err = net.ListenUDP("udp6", &net.UDPAddr{IP: net.ParseIP(address)})
		return err
	})
	return conn, err
}

// setTrace sets IPV6_HOPOPTS, so that the kernel adds the trace to every packet that conn sends.
// This works without the kernel's IOAM tunnel support.
func setTrace(conn *net.UDPConn) error {
	raw, err := conn.SyscallConn()
	if err != nil {
		return err
	}
	var setErr error
	err = raw.Control(func(fd uintptr) {
		setErr = unix.SetsockoptString(int(fd), unix.IPPROTO_IPV6, unix.IPV6_HOPOPTS, string(hopByHop()))
	})
	return errors.Join(err, setErr)
}
