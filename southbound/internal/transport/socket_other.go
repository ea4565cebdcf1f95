//go:build !linux

package transport

import "net"

// systemReaders is the openReaders function for systems other than Linux.
var systemReaders openReaders = portableReaders

// setReceiveBuffer asks for a receive buffer of size octets, and returns the size that was
// granted. The BSDs refuse a size above their limit, so it halves the size until one is accepted.
func setReceiveBuffer(conn *net.UDPConn, size int) int {
	for ; size > 0; size /= 2 {
		if err := conn.SetReadBuffer(size); err == nil {
			break
		}
	}
	return size
}

// bufferLimitRemedy tells the operator how to permit a larger receive buffer.
func bufferLimitRemedy(int) string {
	return "raise the system's limit (kern.ipc.maxsockbuf on macOS and FreeBSD)"
}

// socketDrops reports no count, because only Linux counts drops for each socket.
func socketDrops(uintptr) (total uint32, ok bool) { return 0, false }
