//go:build !linux

package transport

import "net"

var systemReaders openReaders = portableReaders

// setReceiveBuffer returns the size that was granted. The BSDs refuse a size
// above their limit, so it asks for less and less.
func setReceiveBuffer(conn *net.UDPConn, size int) int {
	for size > 0 && conn.SetReadBuffer(size) != nil {
		size /= 2
	}
	return size
}

func bufferRemedy(int) string {
	return "raise the system's limit (kern.ipc.maxsockbuf on macOS and FreeBSD), or lower ipfix.receive-buffer"
}

// socketDrops finds nothing: only Linux counts drops for each socket.
func socketDrops(uintptr) (uint32, bool) { return 0, false }
