package transport

import (
	"context"
	"net"
	"os"
	"syscall"

	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"
)

// sharePort returns n sockets on one port: first, and n-1 new ones. Because first was bound
// without SO_REUSEPORT, no other process had the port, and a second gateway cannot bind it.
// If sharePort fails, first stays open.
func sharePort(first *net.UDPConn, n int) ([]*net.UDPConn, error) {
	conns := []*net.UDPConn{first}
	if n == 1 {
		return conns, nil
	}
	if err := control(first, setReusePort); err != nil {
		return nil, err
	}
	shared := net.ListenConfig{
		Control: func(_, _ string, raw syscall.RawConn) error { return controlRaw(raw, setReusePort) },
	}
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

func setReusePort(fd int) error {
	return os.NewSyscallError("set SO_REUSEPORT", unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_REUSEPORT, 1))
}

// steerByAddress makes the kernel choose among the n sockets of a port by source address
// alone. The kernel's own hash includes the source port, so it could send an exporter's
// options data and its flow records to different readers.
func steerByAddress(fd, n int) error {
	program, err := bpf.Assemble(addressHashProgram(n))
	if err != nil {
		return err
	}
	filter := make([]unix.SockFilter, len(program))
	for i, op := range program {
		filter[i] = unix.SockFilter{Code: op.Op, Jt: op.Jt, Jf: op.Jf, K: op.K}
	}
	fprog := unix.SockFprog{Len: uint16(len(filter)), Filter: &filter[0]}
	err = unix.SetsockoptSockFprog(fd, unix.SOL_SOCKET, unix.SO_ATTACH_REUSEPORT_CBPF, &fprog)
	return os.NewSyscallError("set SO_ATTACH_REUSEPORT_CBPF", err)
}

// addressHashProgram returns a classic BPF program that hashes a packet's source address to
// a number from 0 to n-1.
func addressHashProgram(n int) []bpf.Instruction {
	const (
		ipHeader   = 1<<32 - 0x100000 // SKF_NET_OFF
		ipv4Source = 12               // the offset of the source address in each IP header
		ipv6Source = 8
		// goldenRatio is the multiplier of Fibonacci hashing, which spreads addresses that
		// differ in few bits.
		goldenRatio = 0x9e3779b1
	)
	loadWord := func(offset uint32) bpf.Instruction { return bpf.LoadAbsolute{Off: ipHeader + offset, Size: 4} }
	xor := bpf.ALUOpX{Op: bpf.ALUOpXor}
	return []bpf.Instruction{
		// Branch on the IP version.
		loadWord(0),
		bpf.ALUOpConstant{Op: bpf.ALUOpShiftRight, Val: 28},
		bpf.JumpIf{Cond: bpf.JumpEqual, Val: 6, SkipTrue: 2},
		// IPv4: load the address, and skip the IPv6 part.
		loadWord(ipv4Source),
		bpf.Jump{Skip: 10},
		// IPv6: XOR the four words of the address.
		loadWord(ipv6Source),
		bpf.TAX{}, loadWord(ipv6Source + 4), xor,
		bpf.TAX{}, loadWord(ipv6Source + 8), xor,
		bpf.TAX{}, loadWord(ipv6Source + 12), xor,
		// Hash the word, and scale the top 16 bits of the hash to n.
		bpf.ALUOpConstant{Op: bpf.ALUOpMul, Val: goldenRatio},
		bpf.ALUOpConstant{Op: bpf.ALUOpShiftRight, Val: 16},
		bpf.ALUOpConstant{Op: bpf.ALUOpMul, Val: uint32(n)},
		bpf.ALUOpConstant{Op: bpf.ALUOpShiftRight, Val: 16},
		bpf.RetA{},
	}
}
