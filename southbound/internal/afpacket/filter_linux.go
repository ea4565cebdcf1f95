package afpacket

import (
	"slices"

	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"
)

const (
	// snapLen holds four IPv6 extension headers of the greatest size.
	snapLen = 8 << 10

	// Classic BPF has no loops, so tags and labels are stepped over up to a limit.
	// The kernel has already taken off the outermost VLAN tag.
	maxTags   = 2
	maxLabels = 16

	// payload is the offset of whatever follows the link's header (SKF_NET_OFF).
	payload = 1<<32 - 0x100000
)

type program = []bpf.Instruction

var (
	pass = bpf.RetConstant{Val: snapLen}
	drop = bpf.RetConstant{Val: 0}
)

// filter returns the program that passes an arriving packet if its IP header is
// followed by an IPv6 extension header or by tunnelled IPv6. Register X holds
// the offset of the header that is being read.
func filter() program {
	return slices.Concat(
		// Loopback shows each packet on its way out and again on its way in, and
		// so does a router that forwards by the interface on which it received.
		program{bpf.LoadExtension{Num: bpf.ExtType}},
		when(program{drop}, unix.PACKET_OUTGOING),

		program{bpf.LoadConstant{Dst: bpf.RegX, Val: payload}, bpf.LoadExtension{Num: bpf.ExtProto}},
		skipTags(),
		when(slices.Concat(skipLabels(), judgeIP()), unix.ETH_P_MPLS_UC, unix.ETH_P_MPLS_MC),
		when(judgeIP(), unix.ETH_P_IPV6, unix.ETH_P_IP),
		program{drop},
	)
}

// when runs body if register A has one of the values.
func when(body program, values ...uint32) program {
	var p program
	for i, v := range values {
		p = append(p, bpf.JumpIf{Cond: bpf.JumpEqual, Val: v, SkipTrue: uint8(len(values) - i)})
	}
	return slices.Concat(p, program{bpf.Jump{Skip: uint32(len(body))}}, body)
}

// skipTags replaces a VLAN EtherType in register A with the one that it wraps.
func skipTags() (p program) {
	for tag := range uint32(maxTags) {
		p = append(p, when(program{
			bpf.LoadAbsolute{Off: payload + 4*tag + 2, Size: 2},
			bpf.LoadConstant{Dst: bpf.RegX, Val: payload + 4*tag + 4},
		}, unix.ETH_P_8021Q, unix.ETH_P_8021AD)...)
	}
	return p
}

// skipLabels moves past the label that is the bottom of its stack (RFC 3032 section 2.1).
func skipLabels() program {
	next := program{bpf.TXA{}, bpf.ALUOpConstant{Op: bpf.ALUOpAdd, Val: 4}, bpf.TAX{}}
	rest := program{drop}
	for range maxLabels {
		rest = slices.Concat(program{
			bpf.LoadIndirect{Off: 2, Size: 1},
			bpf.JumpIf{Cond: bpf.JumpBitsSet, Val: 1, SkipTrue: uint8(len(next) + len(rest))},
		}, next, rest)
	}
	return slices.Concat(rest, next)
}

// judgeIP passes or drops a packet by what follows its IP header.
func judgeIP() program {
	follows := func(offset uint32, protocols ...uint32) program {
		return slices.Concat(program{bpf.LoadIndirect{Off: offset, Size: 1}}, when(program{pass}, protocols...), program{drop})
	}
	return slices.Concat(
		program{bpf.LoadIndirect{Size: 1}, bpf.ALUOpConstant{Op: bpf.ALUOpShiftRight, Val: 4}},
		when(follows(6, unix.IPPROTO_HOPOPTS, unix.IPPROTO_DSTOPTS, unix.IPPROTO_ROUTING,
			unix.IPPROTO_FRAGMENT, unix.IPPROTO_AH, unix.IPPROTO_IPV6), 6),
		when(follows(9, unix.IPPROTO_IPV6), 4),
		program{drop},
	)
}
