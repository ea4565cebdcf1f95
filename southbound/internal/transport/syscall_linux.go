package transport

// This file has the system calls that package unix does not wrap, and so all uses of unsafe.

import (
	"encoding/binary"
	"net"
	"net/netip"
	"os"
	"strconv"
	"unsafe"

	"golang.org/x/sys/unix"
)

// batchSize is the most datagrams that one system call reads.
const batchSize = 64

// The offsets of fields in struct sockaddr_in and struct sockaddr_in6. Both start with the
// address family.
const (
	sockaddrPort   = 2
	sockaddr4Addr  = 4
	sockaddr6Addr  = 8
	sockaddr6Scope = 24
)

// A datagramBatch is the memory that recvmmsg(2) fills. The buffers are large, but only the
// pages that datagrams are written to become resident.
type datagramBatch struct {
	headers [batchSize]mmsghdr
	iovecs  [batchSize]unix.Iovec
	senders [batchSize][unix.SizeofSockaddrInet6]byte
	buffers *[batchSize][maxDatagram]byte
	zones   map[uint32]string // caches the names of local interfaces, by index
}

// mmsghdr is the kernel's struct mmsghdr.
type mmsghdr struct {
	unix.Msghdr
	length uint32 // of the datagram that was received
}

func newDatagramBatch() *datagramBatch {
	b := &datagramBatch{buffers: new([batchSize][maxDatagram]byte), zones: map[uint32]string{}}
	for i := range b.headers {
		b.iovecs[i].Base = &b.buffers[i][0]
		b.iovecs[i].SetLen(maxDatagram)
		b.headers[i].Msghdr = unix.Msghdr{
			Name: &b.senders[i][0],
			// The kernel overwrites Namelen. It needs no reset, because all addresses on one
			// socket have the same size.
			Namelen: unix.SizeofSockaddrInet6,
			Iov:     &b.iovecs[i],
			Iovlen:  1,
		}
	}
	return b
}

// receive fills the batch with queued datagrams, and returns their number. It does not block.
func (b *datagramBatch) receive(fd int) (int, error) {
	n, _, errno := unix.Syscall6(unix.SYS_RECVMMSG,
		uintptr(fd), uintptr(unsafe.Pointer(&b.headers)), batchSize, unix.MSG_DONTWAIT, 0, 0)
	switch errno {
	case 0:
		return int(n), nil
	case unix.EAGAIN, unix.EINTR:
		return 0, nil
	}
	return 0, os.NewSyscallError("recvmmsg", errno)
}

// datagram returns the payload of datagram i, which is valid until the next receive.
func (b *datagramBatch) datagram(i int) []byte {
	n := b.headers[i].length
	return b.buffers[i][:n:n]
}

// sender returns the source address of datagram i, with an IPv4-mapped address as IPv4.
func (b *datagramBatch) sender(i int) netip.AddrPort {
	sockaddr := &b.senders[i]
	port := binary.BigEndian.Uint16(sockaddr[sockaddrPort:])
	if family := binary.NativeEndian.Uint16(sockaddr[:]); family == unix.AF_INET {
		return netip.AddrPortFrom(netip.AddrFrom4([4]byte(sockaddr[sockaddr4Addr:])), port)
	}
	addr := netip.AddrFrom16([16]byte(sockaddr[sockaddr6Addr:])).Unmap()
	if index := binary.NativeEndian.Uint32(sockaddr[sockaddr6Scope:]); index != 0 {
		addr = addr.WithZone(b.zone(index))
	}
	return netip.AddrPortFrom(addr, port)
}

// zone returns the IPv6 zone for an interface index, as package net does: the interface's
// name, or else the index in decimal.
func (b *datagramBatch) zone(index uint32) string {
	if name, ok := b.zones[index]; ok {
		return name
	}
	name := strconv.Itoa(int(index))
	if link, err := net.InterfaceByIndex(int(index)); err == nil {
		name = link.Name
	}
	b.zones[index] = name
	return name
}

// socketDrops returns how many datagrams the kernel has dropped at a socket. It uses
// SO_MEMINFO, because SO_RXQ_OVFL reports a drop only with the next datagram to arrive.
func socketDrops(fd uintptr) (total uint32, ok bool) {
	var info [unix.SK_MEMINFO_VARS]uint32
	size := uint32(unsafe.Sizeof(info))
	_, _, errno := unix.RawSyscall6(unix.SYS_GETSOCKOPT, fd, unix.SOL_SOCKET, unix.SO_MEMINFO,
		uintptr(unsafe.Pointer(&info)), uintptr(unsafe.Pointer(&size)), 0)
	return info[unix.SK_MEMINFO_DROPS], errno == 0
}
