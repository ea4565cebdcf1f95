package transport

import (
	"encoding/binary"
	"net"
	"net/netip"
	"os"
	"strconv"
	"unsafe"

	"golang.org/x/sys/unix"
)

const batchSize = 64

// A batch is the memory that recvmmsg(2) fills. Only the pages that datagrams
// reach become resident.
type batch struct {
	headers [batchSize]mmsghdr
	vectors [batchSize]unix.Iovec
	senders [batchSize][unix.SizeofSockaddrInet6]byte
	buffers *[batchSize][maxDatagram]byte
	zones   map[uint32]string // by the index of a local interface
}

type mmsghdr struct {
	unix.Msghdr
	received uint32
}

func newBatch() *batch {
	b := &batch{buffers: new([batchSize][maxDatagram]byte), zones: map[uint32]string{}}
	for i := range b.headers {
		b.vectors[i].Base = &b.buffers[i][0]
		b.vectors[i].SetLen(maxDatagram)
		// The kernel rewrites Namelen, but a socket's senders are all of one size.
		b.headers[i].Msghdr = unix.Msghdr{Name: &b.senders[i][0], Namelen: unix.SizeofSockaddrInet6, Iov: &b.vectors[i], Iovlen: 1}
	}
	return b
}

// receive takes the datagrams that are queued, and does not wait.
func (b *batch) receive(fd int) (int, error) {
	n, _, errno := unix.Syscall6(unix.SYS_RECVMMSG, uintptr(fd), uintptr(unsafe.Pointer(&b.headers)), batchSize, unix.MSG_DONTWAIT, 0, 0)
	switch errno {
	case 0:
		return int(n), nil
	case unix.EAGAIN, unix.EINTR:
		return 0, nil
	}
	return 0, os.NewSyscallError("recvmmsg", errno)
}

func (b *batch) datagram(i int) []byte {
	n := b.headers[i].received
	return b.buffers[i][:n:n]
}

// sender reads a sockaddr_in or a sockaddr_in6.
func (b *batch) sender(i int) netip.AddrPort {
	name := &b.senders[i]
	port := binary.BigEndian.Uint16(name[2:])
	if binary.NativeEndian.Uint16(name[:]) == unix.AF_INET {
		return netip.AddrPortFrom(netip.AddrFrom4([4]byte(name[4:])), port)
	}
	addr := netip.AddrFrom16([16]byte(name[8:])).Unmap()
	if index := binary.NativeEndian.Uint32(name[24:]); index != 0 {
		addr = addr.WithZone(b.zone(index))
	}
	return netip.AddrPortFrom(addr, port)
}

// zone names an interface as package net does.
func (b *batch) zone(index uint32) string {
	name, ok := b.zones[index]
	if !ok {
		name = strconv.Itoa(int(index))
		if link, err := net.InterfaceByIndex(int(index)); err == nil {
			name = link.Name
		}
		b.zones[index] = name
	}
	return name
}

// socketDrops returns how many datagrams the kernel has dropped at a socket.
// SO_RXQ_OVFL would tell only with the next datagram to arrive.
func socketDrops(fd uintptr) (total uint32, ok bool) {
	var info [unix.SK_MEMINFO_VARS]uint32
	size := uint32(unsafe.Sizeof(info))
	_, _, errno := unix.RawSyscall6(unix.SYS_GETSOCKOPT, fd, unix.SOL_SOCKET, unix.SO_MEMINFO,
		uintptr(unsafe.Pointer(&info)), uintptr(unsafe.Pointer(&size)), 0)
	return info[unix.SK_MEMINFO_DROPS], errno == 0
}
