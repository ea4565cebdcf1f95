package transport

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"syscall"

	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"

	"github.com/ioam-gateway/ioam-gateway/internal/config"
)

// control runs a system call on a socket.
func control(conn *net.UDPConn, call func(fd int) error) error {
	raw, err := conn.SyscallConn()
	if err != nil {
		return err
	}
	return controlRaw(raw, call)
}

func controlRaw(raw syscall.RawConn, call func(fd int) error) (err error) {
	closed := raw.Control(func(fd uintptr) { err = call(int(fd)) })
	return errors.Join(closed, err)
}

// setReceiveBuffer returns the size that was granted, or 0 if that is unknown.
func setReceiveBuffer(conn *net.UDPConn, size int) (granted int) {
	_ = control(conn, func(fd int) (err error) {
		// The first needs CAP_NET_ADMIN; the second is cut to net.core.rmem_max.
		if unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, size) != nil {
			_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUF, size)
		}
		granted, err = unix.GetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUF)
		return err
	})
	return max(granted, 0) / 2 // the kernel doubles the size, for its bookkeeping
}

func bufferRemedy(want int) string {
	return fmt.Sprintf("run sysctl -w net.core.rmem_max=%d, or grant CAP_NET_ADMIN, or lower ipfix.receive-buffer", want)
}

// systemReaders spreads exporters over sockets that are read in batches.
func systemReaders(first *net.UDPConn, settings config.Transport, gate *gate) (readers []reader, err error) {
	conns, err := sharePort(first, settings.Readers)
	if err != nil {
		gate.log.Warn("the IPFIX port cannot be shared among readers, so one reads it all", "error", err)
		return portableReaders(first, settings, gate)
	}
	defer closeAll(conns) // the readers have copies of the descriptors

	want := int(settings.ReceiveBuffer)
	var granted int
	for _, conn := range conns {
		granted = setReceiveBuffer(conn, want)
		r, err := newBatchReader(conn, granted, gate.dropped)
		if err != nil {
			closeAll(readers)
			return nil, err
		}
		readers = append(readers, r)
	}
	gate.asked, gate.granted = want, granted
	return readers, nil
}

func closeAll[C io.Closer](all []C) {
	for _, c := range all {
		_ = c.Close()
	}
}

// sharePort returns n sockets on the port of first, which is one of them. As
// first was bound without SO_REUSEPORT, nobody else had the port, and a second
// gateway cannot get it.
func sharePort(first *net.UDPConn, n int) ([]*net.UDPConn, error) {
	conns := []*net.UDPConn{first}
	if n == 1 {
		return conns, nil
	}
	if err := control(first, reusePort); err != nil {
		return nil, err
	}
	shared := net.ListenConfig{Control: func(_, _ string, raw syscall.RawConn) error { return controlRaw(raw, reusePort) }}
	for len(conns) < n {
		conn, err := shared.ListenPacket(context.Background(), "udp", first.LocalAddr().String())
		if err != nil {
			closeAll(conns[1:])
			return nil, err
		}
		conns = append(conns, conn.(*net.UDPConn))
	}
	if err := control(first, func(fd int) error { return steerByAddress(fd, n) }); err != nil {
		closeAll(conns[1:])
		return nil, err
	}
	return conns, nil
}

func reusePort(fd int) error {
	return os.NewSyscallError("set SO_REUSEPORT", unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_REUSEPORT, 1))
}

// steerByAddress makes the source address alone choose among the n sockets of a
// port. The kernel's own hash takes in the source port, and would part an
// exporter's options data from its flows.
func steerByAddress(fd, n int) error {
	const (
		ipHeader = 1<<32 - 0x100000 // SKF_NET_OFF
		golden   = 0x9e3779b1       // spreads addresses that differ in few bits
	)
	word := func(offset uint32) bpf.Instruction { return bpf.LoadAbsolute{Off: ipHeader + offset, Size: 4} }
	xor := bpf.ALUOpX{Op: bpf.ALUOpXor}
	program, err := bpf.Assemble([]bpf.Instruction{
		word(0),
		bpf.ALUOpConstant{Op: bpf.ALUOpShiftRight, Val: 28},
		bpf.JumpIf{Cond: bpf.JumpEqual, Val: 6, SkipTrue: 2},
		// IPv4.
		word(12), bpf.Jump{Skip: 10},
		// IPv6.
		word(8), bpf.TAX{}, word(12), xor, bpf.TAX{}, word(16), xor, bpf.TAX{}, word(20), xor,
		// The top 16 bits of the product, scaled to n.
		bpf.ALUOpConstant{Op: bpf.ALUOpMul, Val: golden},
		bpf.ALUOpConstant{Op: bpf.ALUOpShiftRight, Val: 16},
		bpf.ALUOpConstant{Op: bpf.ALUOpMul, Val: uint32(n)},
		bpf.ALUOpConstant{Op: bpf.ALUOpShiftRight, Val: 16},
		bpf.RetA{},
	})
	if err != nil {
		return err
	}
	filter := make([]unix.SockFilter, len(program))
	for i, op := range program {
		filter[i] = unix.SockFilter{Code: op.Op, Jt: op.Jt, Jf: op.Jf, K: op.K}
	}
	return os.NewSyscallError("set SO_ATTACH_REUSEPORT_CBPF", unix.SetsockoptSockFprog(
		fd, unix.SOL_SOCKET, unix.SO_ATTACH_REUSEPORT_CBPF, &unix.SockFprog{Len: uint16(len(filter)), Filter: &filter[0]}))
}
