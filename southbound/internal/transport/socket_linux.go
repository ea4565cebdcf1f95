package transport

import (
	"errors"
	"fmt"
	"io"
	"net"
	"syscall"

	"golang.org/x/sys/unix"
)

// control calls f with the descriptor of conn.
func control(conn *net.UDPConn, f func(fd int) error) error {
	raw, err := conn.SyscallConn()
	if err != nil {
		return err
	}
	return controlRaw(raw, f)
}

// controlRaw calls f with the descriptor of raw.
func controlRaw(raw syscall.RawConn, f func(fd int) error) error {
	var callErr error
	controlErr := raw.Control(func(fd uintptr) { callErr = f(int(fd)) })
	return errors.Join(controlErr, callErr)
}

// setReceiveBuffer asks for a receive buffer of size octets. It returns the size that the
// kernel granted, or 0 if that is unknown.
func setReceiveBuffer(conn *net.UDPConn, size int) (granted int) {
	_ = control(conn, func(fd int) (err error) {
		// SO_RCVBUFFORCE needs CAP_NET_ADMIN, and SO_RCVBUF is limited to net.core.rmem_max.
		if err := unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, size); err != nil {
			_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUF, size)
		}
		granted, err = unix.GetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUF)
		return err
	})
	return max(granted, 0) / 2 // the kernel doubles the size, to allow for its bookkeeping
}

// bufferLimitRemedy tells the operator how to permit a receive buffer of size octets.
func bufferLimitRemedy(size int) string {
	return fmt.Sprintf("run sysctl -w net.core.rmem_max=%d, or grant CAP_NET_ADMIN", size)
}

func closeAll[C io.Closer](closers []C) {
	for _, c := range closers {
		_ = c.Close()
	}
}
